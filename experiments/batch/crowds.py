"""Reads `profiles`, the crowds under which an experiment or a search is repeated, and gives each a folder."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from crowd.errors import InputError
from crowd.files import atomic
from crowd.scenario.load import naming
from crowd.scenario.profile import SHIPPED, Profile, load_profile

PROFILES, PROFILE = "profiles", "profile"
EXAMPLE = 'profiles = ["makkah", "hajj"]'
FOLDER, FILE = "crowds", "profile.toml"
MOST_CROWDS = 6
LONGEST_NAME = 60
_WORDS = {"name", "description", "limits", "measured_density_per_m2"}  # a profile's fields that move nobody

# How an answer under one crowd stands to the answer under another.
SAME, NOT_SHOWN, UNKNOWN = "same", "not shown to differ", "cannot tell"
DIFFERS, PROBABLY_DIFFERS = "differs", "probably differs"

Profiles = str | Sequence[str | Path | Profile]


def read_crowds(given: Any, folder: Path = Path()) -> dict[str, Profile]:
    """Return profiles by a name fit for a folder, from a list or from text with commas.

    A shipped profile keeps its name. A file is named for its stem, and a profile.toml for its folder.
    """
    entries = _split(given, folder) if isinstance(given, str) else given
    with naming(PROFILES):
        if not isinstance(entries, list | tuple) or not all(
            isinstance(entry, Path | Profile) or (isinstance(entry, str) and entry.strip())
            for entry in entries
        ):
            raise InputError(f"give a list of shipped names or paths of profile files, such as {EXAMPLE}.")
        if len(entries) > MOST_CROWDS:
            raise InputError(f"{len(entries):,} are listed, and the limit is {MOST_CROWDS}.")
        crowds: dict[str, Profile] = {}
        for name, profile in (_read(entry, folder) for entry in entries):
            for other, known in crowds.items():
                if known.model_dump(exclude=_WORDS) == profile.model_dump(exclude=_WORDS):
                    twice = "is listed twice" if name == other else f"walks exactly as '{other}' does"
                    raise InputError(f"'{name}' {twice}. List each crowd once.")
            while name.casefold() in map(str.casefold, crowds):
                name += f"-{len(crowds) + 1}"
            crowds[name] = profile
        if len(crowds) < 2:
            raise InputError(
                f"{'only one is' if crowds else 'none is'} listed. To compare crowds, give two or more, as "
                f"in {EXAMPLE} or --profiles makkah,hajj. For one crowd, leave this out and set 'profile'."
            )
    return crowds


def from_flags(flags: Iterable[str] | None) -> list[str] | None:
    """Return the entries of `--profiles`, which may be repeated, or None if it was not given."""
    return [entry for flag in flags for entry in _split(flag, Path())] if flags else None


def refuse_own_profile(keys: Collection[str], where: str) -> None:
    """Refuse changes that would put one crowd in the place of all."""
    if PROFILE in keys or f"{PROFILE}.base" in keys:
        raise InputError(
            f"{where}: 'profile' cannot be set beside 'profiles', which supplies the crowds. Remove one of "
            "them. A single parameter, such as profile.free_speed_m_s, may be set, and changes every crowd."
        )


def left_out(tables: Mapping[str, Any], crowds: Mapping[str, Profile], folder: Path) -> Iterator[str]:
    """Yield a note if a scenario has a profile of its own making that is not among the crowds."""
    own = tables.get(PROFILE)
    is_file = isinstance(own, str) and (folder / own).is_file()
    if isinstance(own, Mapping) or (is_file and load_profile(str(own), folder) not in crowds.values()):
        yield f"The scenario's own profile is not used: {listed(crowds)} take its place whole."


def listed(names: Iterable[str]) -> str:
    """Return "a, b and c"."""
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def every(crowds: Collection[str]) -> str:
    """Return "both crowds", or "all 3 crowds"."""
    return "both crowds" if len(crowds) == 2 else f"all {len(crowds)} crowds"


def merged(notes: Mapping[str, Collection[str]]) -> tuple[str, ...]:
    """Return the crowds' notes: once those that all share, and then the others with whose they are."""
    shared = [note for note in next(iter(notes.values())) if all(note in own for own in notes.values())]
    # A count of runs is of one crowd's, even where the crowds' counts are equal.
    told = [f"Under each crowd: {n}" if re.search(r"\d of [\d,]+ runs", n) else n for n in shared]
    return (*told, *(f"Under {name}: {n}" for name, own in notes.items() for n in own if n not in shared))


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the crowds' tables one below another, after a `profile` column."""
    table = pd.concat([own.assign(**{PROFILE: crowd}) for crowd, own in tables.items()], ignore_index=True)
    return table[[PROFILE, *table.columns.drop(PROFILE)]]


def folder_of(out: Path, crowd: str) -> Path:
    """Return where one crowd's own results go."""
    return out / FOLDER / crowd


def clear_others(out: Path, crowds: Collection[str], stale: tuple[str, ...]) -> None:
    """Remove the `stale` files of crowds that an earlier command ran in `out`, and this one did not."""
    for folder in sorted((out / FOLDER).glob("*")):
        is_ours = any((folder / name).is_file() for name in stale if name.endswith(".json"))
        if is_ours and folder.name not in crowds:
            with atomic.staging(folder, stale):
                pass
            for emptied in (folder / "figures", folder, out / FOLDER):
                if emptied.is_dir() and not any(emptied.iterdir()):
                    emptied.rmdir()


def _split(text: str, folder: Path) -> list[str]:
    """A path may hold commas and spaces, so only what is no path is cut at them."""

    def cut(part: str, marks: str) -> list[str]:
        is_path = 0 < len(part) < 255 and (folder / part).exists()
        pieces = [part] if is_path else (piece.strip(" '\"[]") for piece in re.split(marks, part))
        return [piece for piece in pieces if piece]

    return [word for part in cut(text, "[,;،]") for word in ([part] if "/" in part else cut(part, r"\s"))]


def _read(entry: str | Path | Profile, folder: Path) -> tuple[str, Profile]:
    if isinstance(entry, Profile):
        name, profile = entry.name, entry
    else:
        path = folder / entry
        # A calibration's folder stands for its profile, but never hides a shipped name.
        if (path / FILE).is_file() and not (SHIPPED / f"{entry}.toml").is_file():
            entry = Path(entry, FILE)
        name = (folder / entry).resolve().parent.name if Path(entry).name == FILE else path.stem
        profile = load_profile(entry, folder)
    return re.sub(r"[^\w-]+", "-", name)[:LONGEST_NAME].strip("-") or "crowd", profile
