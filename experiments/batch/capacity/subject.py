"""Reads what a search is made on: a scenario, or an experiment's baseline, under each crowd."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from crowd.errors import InputError
from crowd.scenario.load import ScenarioSource, load_scenario, naming, read_tables
from crowd.scenario.schema import Scenario
from experiments.batch.crowds import PROFILE, PROFILES, Profiles, left_out, read_crowds, refuse_own_profile
from experiments.batch.design import BASELINE
from experiments.batch.experiment import load_experiment

ONE_CROWD = ""  # the name of the only crowd, without `profiles`


class Subject(NamedTuple):
    """A scenario for each crowd, by the crowd's name. `label` names them in messages."""

    scenarios: dict[str, Scenario]
    label: str
    notes: tuple[str, ...]


def read_subject(source: ScenarioSource, changes: Mapping[str, Any], profiles: Profiles | None) -> Subject:
    """Return the scenarios with `changes`. `profiles` replaces any in `changes`, and those the file's."""
    changes = {**changes, "output.maps": True}  # the maps show where it fails
    in_changes = changes.pop(PROFILES, None)
    profiles = in_changes if profiles is None else profiles
    tables, label, folder = read_tables(source)
    if "scenario" in tables and "site" not in tables and not isinstance(source, Scenario):
        return _baseline(source, label, changes, profiles)
    if profiles is None and (PROFILES not in tables or PROFILE in changes):
        return Subject({ONE_CROWD: load_scenario(source, changes)}, label, ())
    if profiles is None:
        with naming(label):
            crowds = read_crowds(tables[PROFILES], folder)
    else:
        crowds = read_crowds(profiles)
    refuse_own_profile(changes, "--set")
    scenarios = {name: load_scenario(source, {PROFILE: own} | changes) for name, own in crowds.items()}
    return Subject(
        scenarios, label, () if isinstance(source, Scenario) else (*left_out(tables, crowds, folder),)
    )


def _baseline(
    source: str | Path | Mapping[str, Any], label: str, changes: dict[str, Any], profiles: Profiles | None
) -> Subject:
    experiment = load_experiment(source, profiles=profiles)
    if experiment.settings[0] or experiment.ensemble:
        raise InputError(
            f"{label}: a search cannot use an experiment's factors or ensemble. Give it the scenario, with "
            "--set for one setting and --profiles for the crowds."
        )
    if experiment.crowds:
        refuse_own_profile(changes, "--set")
    scenarios = {
        name: load_scenario(own.variant(1, BASELINE).scenario, {"seed": experiment.seed} | changes)
        for name, own in (experiment.crowds or {ONE_CROWD: experiment}).items()
    }
    note = f"Only the baseline of {label} was searched, and none of its options."
    return Subject(scenarios, label, (note,) * (len(experiment.options) > 1))
