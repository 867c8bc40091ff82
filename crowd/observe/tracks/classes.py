"""Tracks that a file classes as vehicles or bicycles, which are no part of a crowd."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from crowd.errors import InputError
from crowd.files.headers import vocabulary, words
from crowd.files.table import listed, read_table
from crowd.observe.tracks.tracks import Found

# With --column class=none, every track counts.
NO_CLASS = "none"
# inD and its sister data sets have this column, and keep their classes in a second file.
IND_HEADER = "trackLifetime"

_CLASS_HEADER = re.compile(r"(.* )?(\w*(type|class|label|category)|cls|kind|mode|classification|نوع|فيه|فئه)")
_AFTER_CLASS = re.compile(r" ?(id|name|code)$")
_WALKERS = vocabulary(
    "pedestrian pedestrians ped peds person persons people human walker walking walk foot adult child "
    "elderly man woman male female pilgrim passenger runner jogger wheelchair "
    "fussgänger piéton peatón مشاة شخص حاج"
)
_VEHICLES = vocabulary(
    "vehicle vehicles veh car cars van truck lorry bus coach taxi trailer tram train cart buggy "
    "bicycle bicycles bike bikes biker cycle cyclist cyclists bicyclist rider tricycle tricyclist rickshaw "
    "motor motorcycle motorcyclist motorbike moped scooter escooter ebike skater skateboarder "
    "fahrrad radfahrer pkw lkw vélo voiture bicicleta سيارة حافلة دراجة مركبة شاحنة"
)
# A bus stop is no bus, and neither ground_type nor arrival_mode says what is being tracked.
_ELSEWHERE = vocabulary(
    "stop station lane path park parking platform zone area ground surface origin destination goal target "
    "arrival departure access"
)


def is_vehicle(label: object) -> bool | None:
    """Tell a vehicle's class from a walker's. None if it names neither, or both."""
    said = set(words(str(label)[:100]))
    rides, walks = bool(said & _VEHICLES), bool(said & _WALKERS)
    return None if rides == walks or said & _ELSEWHERE else rides


def class_columns(headers: Sequence[str], spare: list[int], texts: Callable[[int], pd.Series]) -> list[int]:
    """Return the spare columns that class the tracks, by their headers or else by their values.

    Of several, such as class_id and class_name, those that can be understood are enough.
    """

    def told(at: int) -> set[bool | None]:
        return set(map(is_vehicle, texts(at).unique()[:100])) - {None}

    def is_headed(at: int) -> bool:
        return bool(headers and _CLASS_HEADER.fullmatch(_AFTER_CLASS.sub("", " ".join(words(headers[at])))))

    spare = [at for at in spare if not headers or _ELSEWHERE.isdisjoint(words(headers[at]))]
    headed = list(filter(is_headed, spare))
    in_words = [at for at in spare if at not in headed and str(texts(at).iloc[0])[:1].isalpha()]
    # Under another header, "bus" alone may be how people came.
    plain = [at for at in in_words if len(told(at)) >= (2 if headers else 1)]
    return list(filter(told, headed)) or plain or headed


def leave_out_vehicles(found: Found, labels: pd.Series, source: str) -> None:
    """Drop the rows whose label is a vehicle's, and note them and any label that is not understood."""
    table = found.table
    labels = labels.loc[table.index].astype(object).fillna("").astype(str)
    kinds = {label: is_vehicle(label) for label in labels.unique()}
    rides = _steadied(table, labels.isin([label for label in kinds if kinds[label]]))

    def tally(rows: pd.Series) -> str:
        count = table["id"][rows].nunique()
        return f"{count:,} {'track' if count == 1 else 'tracks'} that {source} classes as"

    vehicles = listed(label[:30] for label in kinds if kinds[label])
    if rides.all():
        raise InputError(
            f"it holds no pedestrians, only {tally(rides)} {vehicles}. Give the file of pedestrians, "
            f"or pass --column class={NO_CLASS} to count these."
        )
    if rides.any():
        found.notes.append(
            f"Left out: {tally(rides)} {vehicles}. To count every track, pass --column class={NO_CLASS}."
        )
        # The camera ran while only vehicles passed, too.
        if found.first_frame is None and table["frame"].abs().max() < float("inf"):
            found.first_frame, found.last_frame = int(table["frame"].min()), int(table["frame"].max())
        found.table = table[~rides]
    if (untold := labels.isin([label for label in kinds if kinds[label] is None]) & ~rides).any():
        found.notes.append(
            f"Counted as people, though they may not be: {tally(untold)} "
            f"{listed(label[:30] for label in labels[untold].unique())}. "
            "If any are vehicles, remove their rows, or class them as 'vehicle'."
        )


def _steadied(table: pd.DataFrame, rides: pd.Series) -> pd.Series:
    """Give a track whose class flickers, as a detector's does, the one that it has most often.

    One change is someone who dismounts, and an id twice in a frame is a walker and a vehicle that share it.
    """
    if rides.all() or not rides.any():
        return rides
    rows = table.assign(rides=rides.astype(int), twice=table.duplicated(["id", "frame"])).sort_values("frame")
    tracks = rows.assign(change=rows.groupby("id")["rides"].diff().abs()).groupby("id")
    flickers = (tracks["change"].transform("sum") > 1) & ~tracks["twice"].transform("any")
    return rides.mask(flickers, tracks["rides"].transform("mean") > 0.5).astype(bool)


def leave_out_by_meta(found: Found, path: Path) -> None:
    """Class inD's `07_tracks.csv` by the `07_tracksMeta.csv` beside it."""
    meta = path.with_name(f"{path.name.partition('.')[0]}Meta.csv")
    cells = read_table(meta).cells if meta.is_file() else pd.DataFrame()
    if not {"trackId", "class"} <= set(cells):
        raise InputError(
            f"it has inD's columns, which mix vehicles and people, but no {meta.name} with trackId and class "
            f"lies beside it. Put that there, or pass --column class={NO_CLASS} to count every track."
        )
    by_id = dict(zip(cells["trackId"], cells["class"], strict=True))
    leave_out_vehicles(found, found.table["id"].astype(str).map(by_id), meta.name)
