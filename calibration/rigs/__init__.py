"""Rigs: small scenarios that repeat a measurement, read through the observers that any run has."""

from calibration.rigs.base import Effort, Reading
from calibration.rigs.drain import Bottleneck, Drain, Entrance, Passage, ShortNeck
from calibration.rigs.junction import Junction
from calibration.rigs.local import LocalRing
from calibration.rigs.ring import STANDSTILL_M_S, STREET_WIDTHS_M, Ring
from calibration.rigs.scenario import ScenarioRig

__all__ = [
    "STANDSTILL_M_S",
    "STREET_WIDTHS_M",
    "Bottleneck",
    "Drain",
    "Effort",
    "Entrance",
    "Junction",
    "LocalRing",
    "Passage",
    "Reading",
    "Rig",
    "Ring",
    "ScenarioRig",
    "ShortNeck",
]

Rig = Ring | Drain | ScenarioRig
