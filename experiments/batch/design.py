"""Lays out an experiment's runs: the factors' settings, a scenario for each option, and the seeds."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from crowd.scenario.load import load_scenario, naming
from crowd.scenario.patch import patched
from crowd.scenario.profile import Profile
from crowd.scenario.schema import Scenario
from experiments.batch.interventions.custom import Recipe, blaming
from experiments.batch.options import Option

BASELINE = "baseline"
SEEDS = 2**31  # a spreadsheet would round a longer seed
_FILE_KEYS = ("profile", "standard", "site.walkable", ".counts", ".counts.file")


@dataclass(frozen=True)
class Range:
    """A factor that a Latin hypercube samples evenly."""

    least: float
    most: float
    whole: bool

    def at(self, share: float) -> float:
        """Return the value this share of the way along."""
        if self.whole:
            first, last = math.ceil(self.least), math.floor(self.most)
            return first + int(share * (last + 1 - first))
        decimals = 4 - math.floor(math.log10(self.most - self.least))
        return round(self.least + share * (self.most - self.least), decimals)


@dataclass(frozen=True)
class Variant:
    """One option at one setting of the factors. `label` names it in messages."""

    setting: int
    option: str
    label: str
    scenario: Scenario
    controls: tuple[Recipe, ...]
    profile_changes: dict[str, Any]

    def with_profile(self, profile: Profile) -> Scenario:
        """Return the scenario with a profile from an ensemble. The variant's changes to it still apply."""
        if "profile" in self.profile_changes:
            return self.scenario
        if not self.profile_changes:
            return self.scenario.model_copy(update={"profile": profile})
        return load_scenario(self.scenario, {"profile": profile, **self.profile_changes})


def seed_of(seed: int, replication: int) -> int:
    """Return a replication's seed. With `seed + replication`, the next seed would repeat nearly every run."""
    return (int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8]) + replication) % SEEDS


def settings_of(factors: Mapping[str, Any], samples: int | None, seed: int) -> tuple[dict[str, Any], ...]:
    """Return every combination of the factors' values, or `samples` points of a Latin hypercube."""
    if samples is None:
        return tuple(dict(zip(factors, values, strict=True)) for values in product(*factors.values()))
    from scipy.stats import qmc  # slow to import

    return tuple(
        {
            key: values.at(share) if isinstance(values, Range) else values[int(share * len(values))]
            for (key, values), share in zip(factors.items(), point, strict=True)
        }
        for point in qmc.LatinHypercube(len(factors), seed=np.random.default_rng(seed))
        .random(samples)
        .tolist()
    )


def plain(value: Any) -> Any:
    """Return factors' values as JSON holds them. A TOML time, such as 06:30:00, becomes text."""
    return json.loads(json.dumps(value, default=lambda part: getattr(part, "tolist", part.__str__)()))


def cell(value: Any) -> Any:
    """Return a factor's value as one cell of a table."""
    value = plain(value)
    return value if isinstance(value, str | int | float) else json.dumps(value, ensure_ascii=False)


def describe_setting(setting: Mapping[str, Any]) -> str:
    """Return the factors' values as text."""
    return ", ".join(f"{key} = {cell(value)}" for key, value in setting.items())


def build_variant(
    scenario: tuple[dict[str, Any], str, Path],
    folder: Path,
    common: Mapping[str, Any],
    number: int,
    setting: Mapping[str, Any],
    option: Option,
) -> Variant:
    """Return `scenario`, as `read_tables` gives it, changed by `common`, then `setting`, then `option`."""
    tables, label, home = scenario
    if option.name != BASELINE:
        label = f"options.{option.name}" + (f" with {describe_setting(setting)}" if setting else "")
    elif setting:
        label = f"factors: {describe_setting(setting)}"
    profile_changes: dict[str, Any] = {}
    controls = []
    with naming(label):
        # One after another, so that a gate which one adds follows the wall which the next moves.
        for changes in (common, setting, option.changes):
            changes = {key: _beside(folder, key, value) for key, value in changes.items()}
            of_profile = {key: changes.pop(key) for key in list(changes) if key.split(".")[0] == "profile"}
            profile_changes |= of_profile
            tables = patched(tables, changes)
        built = load_scenario(tables, profile_changes, home)
        for recipe in option.interventions:
            with blaming(recipe.name):
                intervention = recipe.build()
                changes = dict(intervention.changes(built)) if hasattr(intervention, "changes") else {}
            built = load_scenario(built, changes, folder)
            profile_changes |= {key: changes[key] for key in changes if key.split(".")[0] == "profile"}
            if hasattr(intervention, "act"):
                controls.append(recipe)
    return Variant(number, option.name, label, built, tuple(controls), profile_changes)


def _beside(folder: Path, key: str, value: Any) -> Any:
    """Return a path from the experiment's folder, if the file is there and not only beside the scenario."""
    if (
        key.endswith(_FILE_KEYS)
        and isinstance(value, str)
        and len(value) < 255
        and (folder / value).is_file()
    ):
        return str((folder / value).resolve())
    return value
