"""What people do with the simulator: commands, batches and reports.

    result = experiments.run("khalid", out="out/khalid", clip=experiments.Clip("gif"))

The names below load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.report.replay.clip import Clip
    from experiments.report.replay.recorder import Recorder
    from experiments.report.run.findings import findings
    from experiments.report.run.page import write_report
    from experiments.single_run import run
    from experiments.starter import new_scenario
    from experiments.timetable.making import make_timetable

__all__ = ["Clip", "Recorder", "findings", "make_timetable", "new_scenario", "run", "write_report"]

_MODULES = {
    "Clip": "report.replay.clip",
    "Recorder": "report.replay.recorder",
    "findings": "report.run.findings",
    "make_timetable": "timetable.making",
    "new_scenario": "starter",
    "run": "single_run",
    "write_report": "report.run.page",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    return getattr(import_module(f"experiments.{_MODULES[name]}"), name)
