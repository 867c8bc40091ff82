"""An example of a user's own intervention, as interventions.toml uses it."""

from dataclasses import dataclass

from crowd import CrowdModel


@dataclass
class Stewards:
    """Keep a gate shut while an observer sees more than a limit."""

    gate: str
    observer: str
    limit_per_m2: float

    def act(self, model: CrowdModel) -> None:
        model.gates[self.gate].held = model.observers[self.observer].density_per_m2 > self.limit_per_m2
