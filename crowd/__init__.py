"""A pedestrian simulator for planning Hajj corridors.

    result = crowd.run("khalid", {"site.corridor.width_m": 15}, out="out/wider")

The names below load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crowd.errors import AgentGoneError, CrowdError, InputError
from crowd.memory import keep_arrow_within_limits

if TYPE_CHECKING:
    from crowd.agents import Pedestrian
    from crowd.model import CrowdModel
    from crowd.result import Result, load_result
    from crowd.runner import run
    from crowd.scenario.load import load_scenario
    from crowd.scenario.profile import Profile, load_profile
    from crowd.scenario.schema import Scenario

__all__ = [
    "AgentGoneError",
    "CrowdError",
    "CrowdModel",
    "InputError",
    "Pedestrian",
    "Profile",
    "Result",
    "Scenario",
    "load_profile",
    "load_result",
    "load_scenario",
    "run",
]

_MODULES = {
    "CrowdModel": "model",
    "Pedestrian": "agents",
    "Profile": "scenario.profile",
    "Result": "result",
    "Scenario": "scenario.schema",
    "load_profile": "scenario.profile",
    "load_result": "result",
    "load_scenario": "scenario.load",
    "run": "runner",
}

keep_arrow_within_limits()


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'crowd' has no attribute '{name}'")
    return getattr(import_module(f"crowd.{_MODULES[name]}"), name)
