@dataclass
class Stewards:
    gate: str
    observer: str
    limit_per_m2: float

    def act(self, model):
        model.gates[self.gate].held = model.observers[self.observer].density_per_m2 > self.limit_per_m2
