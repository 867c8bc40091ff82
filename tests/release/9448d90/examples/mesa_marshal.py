"""A Mesa-style model: a marshal holds a gate while the street beyond it is crowded. The data are synthetic.

Run it with: python examples/mesa_marshal.py
"""

import mesa

from crowd import CrowdModel

STREET = {
    "name": "A street with a marshal",
    "duration_s": 180,
    "site": {"corridor": {"length_m": 40, "width_m": 5}, "obstacles": [[30, 0, 31, 3]]},
    "exits": [{"name": "end", "area": [39, 0, 40, 5]}],
    "sources": [{"name": "start", "area": [0, 0, 3, 5], "to": "end", "per_min": 200}],
    "gates": [{"name": "marshal", "line": [18, 0, 18, 5]}],
    "observers": [{"name": "neck", "area": [22, 0, 30, 5], "line": [26, 0, 26, 5]}],
}


class MarshalledStreet(CrowdModel):
    """The gate is held whenever the density before the neck is over a limit."""

    def __init__(self, limit_per_m2: float = 0.6, seed: int = 1) -> None:
        super().__init__(STREET, seed=seed)
        self.limit_per_m2 = limit_per_m2
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "exited": "exited",
                "density": lambda model: model.observers["neck"].density_per_m2,
                "slow": lambda model: len(model.agents.select(lambda person: person.speed_m_s < 0.3)),
            },
            agent_reporters={"x": "x", "speed_m_s": "speed_m_s"},
        )

    def step(self) -> None:
        self.gates["marshal"].held = self.observers["neck"].density_per_m2 > self.limit_per_m2
        super().step()
        self.datacollector.collect(self)


if __name__ == "__main__":
    for label, limit_per_m2 in (("No marshal", float("inf")), ("Marshal", 0.6)):
        model = MarshalledStreet(limit_per_m2)
        while model.running:
            model.step()
        table = model.datacollector.get_model_vars_dataframe()
        speeds = model.datacollector.get_agent_vars_dataframe()["speed_m_s"]
        print(
            f"{label}: {model.exited} got through at a mean {speeds.mean():.2f} m/s; "
            f"density before the neck peaked at {table['density'].max():.2f} /m²"
        )
