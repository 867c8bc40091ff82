"""The model behind the live page: a scenario, with a keyword for each slider."""

from typing import Any

import mesa

from crowd.model import CrowdModel
from crowd.scenario.load import load_scenario
from crowd.scenario.patch import WIDTH_KEY
from crowd.scenario.schema import Scenario


class LiveModel(CrowdModel):
    """A scenario with its demand, free speed, buffers and corridor width changed, and counts collected."""

    def __init__(
        self,
        base: Scenario,
        demand_percent: float = 100,
        free_speed_percent: float = 100,
        buffer_percent: float = 100,
        width_m: float | None = None,
    ) -> None:
        changes: dict[str, Any] = {
            "profile.free_speed_m_s": base.profile.free_speed_m_s * free_speed_percent / 100,
            "profile.buffer_scale": base.profile.buffer_scale * buffer_percent / 100,
            "output.maps": False,
            **{f"sources.{each.name}.scale": each.scale * demand_percent / 100 for each in base.sources},
            **({} if width_m is None else {WIDTH_KEY: width_m}),
        }
        super().__init__(load_scenario(base, changes))
        self.settings = (
            f"demand {demand_percent:g}%, free speed {free_speed_percent:g}%, buffers {buffer_percent:g}%"
            + ("" if width_m is None else f", width {width_m:.3g} m")
        )
        self.datacollector = mesa.DataCollector({"On the site": "inside", "Waiting outside": "waiting"})
        self.datacollector.collect(self)

    def step(self) -> None:
        """Advance one second, unless the run is over: the page asks for several at a time."""
        if self.running:
            super().step()
            self.datacollector.collect(self)


def sliders(base: Scenario) -> dict[str, Any]:
    """Return SolaraViz's `model_params` for a LiveModel of this scenario."""

    def slider(label: str, value: float, low: float, high: float, step: float) -> dict[str, Any]:
        kind = "SliderInt" if isinstance(step, int) else "SliderFloat"
        return {"type": kind, "label": label, "value": value, "min": low, "max": high, "step": step}

    params = {
        "base": base,
        "demand_percent": slider("Demand, %", 100, 0, 300, 10),
        "free_speed_percent": slider("Free speed, %", 100, 50, 150, 5),
        "buffer_percent": slider("Hall buffers, %", 100, 0, 200, 10),
    }
    if corridor := base.site.corridor:
        width_m = corridor.width_m
        params["width_m"] = slider("Width, m", width_m, width_m / 2, 2 * width_m, width_m / 12)
    return params
