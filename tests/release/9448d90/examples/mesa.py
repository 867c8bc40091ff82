import mesa
from crowd import CrowdModel


class Street(CrowdModel):
    def __init__(self, seed=1):
        super().__init__("khalid", seed=seed)
        self.datacollector = mesa.DataCollector({"inside": "inside"}, {"speed_m_s": "speed_m_s"})

    def step(self):
        super().step()
        self.datacollector.collect(self)


model = Street()
for _ in range(60):
    model.step()
print(model.datacollector.get_agent_vars_dataframe())
