"""Reads an experiment: a scenario, the options to compare, the factors to vary, and how often to repeat."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from crowd.errors import InputError, suggest
from crowd.files.toml import read_toml
from crowd.scenario import base
from crowd.scenario.base import FormatVersion, Name, Number, Positive, Table, Whole
from crowd.scenario.load import naming, read_tables, scenario_path
from crowd.scenario.messages import validated
from crowd.scenario.profile import Profile, load_profile
from crowd.scenario.schema import Scenario
from experiments.batch.crowds import (
    EXAMPLE,
    PROFILE,
    PROFILES,
    Profiles,
    left_out,
    read_crowds,
    refuse_own_profile,
)
from experiments.batch.design import BASELINE, Range, Variant, build_variant, seed_of, settings_of
from experiments.batch.jobs import Job
from experiments.batch.measures import require_ranking_measure
from experiments.batch.options import Option, dotted, read_option
from experiments.batch.own_code import modules_of

BUNDLED = Path(__file__).parents[1] / "scenarios" / "experiments"
MAX_RUNS = 100_000
MAX_VARIANTS = 5_000  # options x settings: each is built and checked before the first run

Count = Annotated[Whole, Field(ge=1)]


class Precision(Table):
    """Adds replications until the ranking measure's intervals for chance are all within ± `half_width`."""

    half_width: Positive
    max_replications: Count = 100


class _File(Table):
    format_version: FormatVersion = base.FORMAT_VERSION
    name: Name | None = None
    description: str = ""
    scenario: Any
    replications: Count = 10
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] | None = None
    measure: str | None = None
    ensemble: str | Path | None = None
    profiles: Any = None
    latin_hypercube: Count | None = None
    precision: Precision | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    factors: dict[str, Any] = Field(default_factory=dict)
    options: dict[Name, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _room_to_grow(self) -> Self:
        if self.precision and self.precision.max_replications < self.replications:
            raise ValueError("precision.max_replications is below replications; raise it")
        return self


class _Span(Table):
    least: Number
    most: Number
    whole: bool = False


@dataclass(frozen=True)
class Experiment:
    """A validated experiment that needs no other file. Make one with `load_experiment`.

    Attributes:
        options: Descriptions by name, with the baseline first.
        settings: The factors' values at each point of the design. Without factors, one empty table.
        variants: A scenario for each setting and option, with the options changing fastest.
        ensemble: Profiles by name, in the order in which replications take them.
        modules: For each option, a digest of each module that its own interventions import.
        crowds: With `profiles`, the whole experiment under each. `variants` are then those of the first.
    """

    name: str
    description: str
    measure: str | None
    seed: int
    replications: int
    precision: Precision | None
    options: dict[str, str]
    settings: tuple[dict[str, Any], ...]
    variants: tuple[Variant, ...]
    ensemble: tuple[tuple[str, Profile], ...] = ()
    notes: tuple[str, ...] = ()
    modules: dict[str, dict[str, str]] = field(default_factory=dict)
    crowds: dict[str, "Experiment"] = field(default_factory=dict)

    def variant(self, setting: int, option: str) -> Variant:
        """Return an option at a setting. Settings count from 1."""
        return self.variants[(setting - 1) * len(self.options) + list(self.options).index(option)]

    def member(self, replication: int) -> tuple[str, Profile] | None:
        """Return the profile that a replication draws from the ensemble. Replications count from 1."""
        return self.ensemble[(replication - 1) % len(self.ensemble)] if self.ensemble else None

    def job(self, variant: Variant, replication: int) -> Job:
        """Return one run. Its seed and profile depend on the replication alone, which pairs the options."""
        member = self.member(replication)
        scenario = variant.with_profile(member[1]) if member else variant.scenario
        scenario = scenario.model_copy(update={"seed": seed_of(self.seed, replication)})
        return Job(scenario, variant.controls, modules=self.modules.get(variant.option, {}))


def bundled_experiments() -> dict[str, Path]:
    """Return the files of the bundled experiments by name."""
    return {file.stem: file for file in sorted(BUNDLED.glob("*.toml"))}


def load_experiment(
    source: str | Path | Mapping[str, Any],
    replications: int | None = None,
    profiles: Profiles | None = None,
) -> Experiment:
    """Return the experiment in a file, of a bundled name, or in tables.

    In tables, `scenario` may be anything that `load_scenario` takes, and an option may be an
    intervention object, or a list of such objects and tables.
    `replications` and `profiles` replace the file's.
    """
    label, folder, tables = "experiment", Path(), source
    if not isinstance(tables, Mapping):
        path = _path(tables)
        label, folder, tables = str(source), path.parent, read_toml(path)
    if "scenario" not in tables and "site" in tables:
        raise InputError(f'{label} is a scenario. An experiment names one: scenario = "{Path(label).name}".')
    file = validated(
        _File, {**tables, **({} if replications is None else {"replications": replications})}, label
    )
    crowds = {} if profiles is None else read_crowds(profiles)
    with naming(label):
        return _under_crowds(file, folder, Path(label).stem, crowds)


def _path(name_or_path: str | Path) -> Path:
    path, bundled = Path(name_or_path), bundled_experiments()
    if not path.is_file() and str(name_or_path) not in bundled:
        raise InputError(
            f"{path}: no such experiment file, and no bundled experiment has that name. "
            f"{suggest(path.stem, bundled)}"
        )
    return path if path.is_file() else bundled[str(name_or_path)]


def _under_crowds(file: _File, folder: Path, stem: str, crowds: dict[str, Profile]) -> Experiment:
    """Return the experiment under the `crowds` given, or else its own, or else its scenario's, if any."""
    tables = {"set": file.set, "factors": file.factors}
    for where, table in (tables | {f"options.{name}": own for name, own in file.options.items()}).items():
        if isinstance(table, Mapping) and PROFILES in table:
            raise InputError(f"{where}: write {EXAMPLE} at the top of the file, above the first [table].")
    if not isinstance(file.scenario, str | Path | Mapping | Scenario):
        raise InputError("scenario: give the path of a scenario file, or a bundled name, in quotes.")
    source = scenario_path(file.scenario, folder) if isinstance(file.scenario, str | Path) else file.scenario
    scenario = own, label, home = read_tables(source, None if isinstance(source, Path) else folder)
    if not crowds and file.profiles is not None:
        crowds = read_crowds(file.profiles, folder)
    elif not crowds and PROFILES in own:
        with naming(label):
            crowds = read_crowds(own[PROFILES], home)
    _refuse_too_large(file, len(crowds))
    if not crowds:
        return _experiment(file, folder, stem, scenario, None)
    if file.ensemble:
        raise InputError(
            "ensemble and profiles both supply the crowd. An ensemble is the doubt about one crowd, and "
            "profiles are different crowds. Remove one, and run it as an experiment of its own."
        )
    each = {name: _experiment(file, folder, stem, scenario, profile) for name, profile in crowds.items()}
    first = next(iter(each.values()))
    notes = () if isinstance(source, Scenario) else left_out(own, crowds, home)
    return replace(first, crowds=each, notes=(*first.notes, *notes))


def _experiment(
    file: _File, folder: Path, stem: str, tables: tuple[dict[str, Any], str, Path], profile: Profile | None
) -> Experiment:
    factors = dict(_factors(file.factors, file.latin_hypercube is not None))
    given: dict[str, Any] = {BASELINE: {}, **file.options}
    options = {name: read_option(name, entry, folder) for name, entry in given.items()}
    if options[BASELINE].changes or options[BASELINE].interventions:
        raise InputError(
            f"options.{BASELINE}: the baseline is the unchanged scenario, and is always run. Rename this "
            "option, or put changes that all options share under [set]."
        )
    common = dotted(file.set)
    if profile:
        refuse_own_profile(common, "set")
        refuse_own_profile(factors, "factors")
        common = {PROFILE: profile} | common
    if file.ensemble and "profile" in (*common, *factors):
        raise InputError("ensemble: it supplies the profile, so 'profile' cannot be set or be a factor too.")
    first = build_variant(tables, folder, common, 0, {}, options[BASELINE]).scenario
    seed = first.seed if file.seed is None else file.seed
    settings = settings_of(factors, file.latin_hypercube, seed)
    variants = tuple(
        build_variant(tables, folder, common, number, setting, option)
        for number, setting in enumerate(settings, 1)
        for option in options.values()
    )
    for variant in variants if profile else ():
        changed = [key for key, value in variant.profile_changes.items() if value is not profile]
        refuse_own_profile(changed, f"options.{variant.option}")
    if file.measure is not None:
        for variant in variants:
            require_ranking_measure(file.measure, variant.scenario)
    return Experiment(
        name=file.name or (first.name if stem == "experiment" else stem),
        description=file.description,
        measure=file.measure,
        seed=seed,
        replications=file.replications,
        precision=file.precision,
        options={name: option.description for name, option in options.items()},
        settings=settings,
        variants=variants,
        ensemble=_ensemble(folder / file.ensemble) if file.ensemble else (),
        notes=tuple(_overridden(options, factors)),
        modules={variant.option: modules_of(variant.controls) for variant in variants[: len(options)]},
    )


def _factors(given: Mapping[str, Any], sampled: bool, prefix: str = "") -> Iterator[tuple[str, list | Range]]:
    if sampled and not given:
        raise InputError("latin_hypercube: there is nothing to sample. Add [factors].")
    for name, values in given.items():
        key = prefix + name
        if key == "seed":
            raise InputError("factors.seed: each replication has its own seed already. Set replications.")
        if isinstance(values, Mapping) and values.keys() & _Span.model_fields.keys():
            span = validated(_Span, values, f"factors.{key}")
            if not sampled:
                raise InputError(f"factors.{key}: a range needs latin_hypercube = N. Or list the values.")
            if span.least >= span.most:
                raise InputError(f"factors.{key}: least must be below most.")
            yield key, Range(span.least, span.most, span.whole)
        elif isinstance(values, Mapping) and values:  # a dotted key without its quotes
            yield from _factors(values, sampled, f"{key}.")
        elif not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"factors.{key}: give a list of values, such as [300, 450, 600].")
        elif len(set(map(repr, values))) < len(values):
            raise InputError(f"factors.{key}: a value is listed twice. To repeat runs, raise replications.")
        else:
            yield key, list(values)


def _refuse_too_large(file: _File, crowds: int) -> None:
    factors: dict[str, Any] = dict(_factors(file.factors, file.latin_hypercube is not None))
    options = len({BASELINE, *file.options})
    settings = file.latin_hypercube or math.prod(map(len, factors.values()))
    replications = file.precision.max_replications if file.precision else file.replications
    variants = options * settings * max(crowds, 1)
    if (runs := variants * replications) > MAX_RUNS or variants > MAX_VARIANTS:
        raise InputError(
            f"the design has {runs:,} runs ({options:,} options x {settings:,} settings x {replications:,} "
            f"replications{f' x {crowds} crowds' * bool(crowds)}). The limits are {MAX_RUNS:,} runs, and "
            f"{MAX_VARIANTS:,} for options x settings{' x crowds' * bool(crowds)}. "
            "Use fewer, or sample the factors with latin_hypercube = N."
        )


def _ensemble(folder: Path) -> tuple[tuple[str, Profile], ...]:
    if (folder / "ensemble").is_dir():  # the calibration's own folder
        folder = folder / "ensemble"
    files = sorted(file for file in folder.glob("*.toml") if not file.name.startswith("."))
    if not files:
        raise InputError(
            f"ensemble: {folder} holds no profiles. Give the folder that `crowd calibrate` wrote."
        )
    return tuple((file.stem, load_profile(file)) for file in files)


def _overridden(options: Mapping[str, Option], factors: Mapping[str, Any]) -> Iterator[str]:
    for name, option in options.items():
        for key in sorted(option.changes.keys() & factors.keys()):
            yield f"Option '{name}' sets {key} itself, so that factor's column does not apply to it."
        if "duration_s" in option.changes:
            yield f"Option '{name}' runs for another length of time, so its figures may not be comparable."
