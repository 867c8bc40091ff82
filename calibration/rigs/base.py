"""What every rig shares: how hard it is run, what it reads, and its model."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from crowd.model import CrowdModel
from crowd.scenario.profile import Profile

CAMERA = "camera"


class Effort(Enum):
    """How much simulation goes into one figure. The value is the number of runs."""

    QUICK = 1
    CAREFUL = 3
    CHECK = 5


@dataclass(frozen=True)
class Reading:
    """One run. Speed and density are Edie's, and `minutes` has each video count's flow, density and speed.

    A scenario's run spans many densities, so it has `intervals`: each one's density, speed and counterflow.
    The last three are the shares of `calibration.neighbours`, which only a `Passage` reads.
    """

    speed_m_s: float = 0.0
    density_per_m2: float = 0.0
    flow_per_s: float = 0.0
    stalled: bool = False
    minutes: tuple[tuple[float, float, float], ...] = ()
    error: str = ""
    intervals: tuple[tuple[float, float, float], ...] = ()
    abreast_share: float = 0.0
    direction_shares: tuple[float, ...] = ()
    distance_shares: tuple[float, ...] = ()


def rig_model(
    profile: Profile,
    seed: int,
    duration_s: int,
    site: dict[str, Any],
    source: dict[str, Any],
    camera: dict[str, Any],
    **others: Any,
) -> CrowdModel:
    """Return a model with one source and one observer, named CAMERA."""
    return CrowdModel(
        {
            "duration_s": duration_s,
            "seed": seed,
            "profile": profile,
            "site": site,
            "sources": [{"name": "crowd", **source}],
            "observers": [{"name": CAMERA, **camera}],
            "output": {"maps": False},
            **others,
        }
    )
