"""Writes the `mina` case study's files: `python -m experiments.scenarios.draw_mina`.

The valley is four mirrored quarters round the Jamarat at (0, 0). One is drawn here, with x and y positive.
Its people walk west to their floor, turn north, and walk east behind their row of camps.
docs/cases/mina.md gives the sums behind the widths.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from random import Random
from statistics import NormalDist
from typing import Any

import numpy as np
import shapely
from shapely.affinity import scale

QUARTERS = {"NE": (1, 1), "NW": (-1, 1), "SW": (-1, -1), "SE": (1, -1)}
CAMPS_IN_ROW, FRONTAGE_M, FIRST_CAMP_M = 50, 18, 180
END_M = FIRST_CAMP_M + CAMPS_IN_ROW * FRONTAGE_M
FLOOR_FROM_M, FLOOR_TO_M, FLOOR_SIDE_M = 60, 105, 81
RETURN_M, RETURN_WIDTHS_M = 141, (28, 7)  # the return street's near wall, and its width at each end
TURN_M = (28, 64)  # how far the turn's inner and outer walls bulge
# The wall of the camps, and the blocks between the side street and the middle street, as (x, y).
# Each block is pointed towards those who come, since a crowd packs at a square corner.
CAMP_WALL = ((FLOOR_TO_M + 5, FLOOR_SIDE_M), (FIRST_CAMP_M, 50), (700, 24), (780, 13), (END_M, 4))
BLOCKS = (
    ((180, 10), (180, 27.5), (334, 23.4), (344, 20.5), (350, 16.5), (344, 12.5), (334, 10)),
    ((358, 10), (358, 22.8), (516, 18.8), (530, 14.3), (516, 10)),
    ((538, 10), (538, 18.2), (700, 14), (730, 10)),
)

GROUP, GROUPS_IN_CAMP = 250, 36
PEAK_GROUPS_IN_CAMP, PEAK_EVERY_S = 6, 590  # which makes 305,000 people an hour
# Along a row, each camp's turn comes 19 places after its neighbour's, so any stretch of it sends evenly.
TURN_STRIDE, WALKING_M_S = 19, 1.0
# The share of groups that prefer each time of day, with its mean and standard deviation in hours.
PREFERRED = ((0.5, 7.0, 0.4), (0.1, 12.5, 0.5), (0.25, 17.0, 0.5), (0.15, 20.5, 0.9))
SHORT_CAMPS, SHORT_GROUPS_IN_CAMP, SHORT_PREFERRED = 12, 2, ((1.0, 7.0, 0.03),)
SHORT_WORKS = [179, 0, 182, 43]  # which leave a neck of 7 m
DENSITY_PER_M2 = 2.5

GENERATED = "# Written by `python -m experiments.scenarios.draw_mina`.\n"
ASSUMPTIONS = [
    "The layout is schematic and the demand synthetic. No street, camp or time is a real one.",
    "The Jamarat stands in the middle of the valley and is reached from both sides, so walks are shorter "
    "than in the real Mina. Its floors are laid side by side on the ground, with no ramps.",
    "Each floor is one stop, where people stay for 75 s with a standard deviation of 15 s, to throw at "
    "three walls. No measured time was found.",
    "People are home once they are abreast of their camp on the return street, so nobody crosses it.",
    "A group of 250 leaves its camp in single file, which takes about four minutes, and keeps one pace. "
    "Nobody is elderly, rests or loses the way.",
]


@dataclass(frozen=True)
class Camp:
    """The camp at `place` in its quarter's row, counted from 0 at the Jamarat."""

    quarter: str
    place: int

    @property
    def name(self) -> str:
        return f"{self.quarter} {self.place + 1:02}"

    @property
    def door(self) -> tuple[float, float]:
        """The middle of its door onto the approach."""
        x = FIRST_CAMP_M + (self.place + 0.5) * FRONTAGE_M
        return x, round(float(np.interp(x, [x for x, _ in CAMP_WALL], [y for _, y in CAMP_WALL])), 1)

    def passage(self) -> shapely.Polygon:
        """Return the way out, which opens out towards the Jamarat. It lets a group out in file."""
        x, y = self.door
        corners = [(0.4, -2), (0.4, 7), (-0.4, 7), (-0.4, 3.5), (-4.4, 0.2), (-4.4, -2)]
        return shapely.Polygon(np.add(corners, (x, y)))

    def source(self, **demand: Any) -> dict[str, Any]:
        x, y = self.door
        area = _box(self.quarter, x - 0.4, y + 3.5, x + 0.4, y + 7)
        return {"name": self.name, "area": area, "via": [f"floor {self.quarter}"], "to": self.name, **demand}

    def exit(self) -> dict[str, Any]:
        """Return a strip across the return street, in which the camp's people are home."""
        x = self.door[0]
        width_m = float(np.interp(x, (FIRST_CAMP_M, END_M), RETURN_WIDTHS_M))
        return {
            "name": self.name,
            "area": _box(self.quarter, x - 1, RETURN_M, x + 1, RETURN_M + width_m + 0.1),
        }

    def peak_timetable(self, batches: int) -> dict[str, int]:
        """Return its releases, timed so that the row's groups reach their floor evenly spaced."""
        due_s = self.place * TURN_STRIDE % CAMPS_IN_ROW * PEAK_EVERY_S / CAMPS_IN_ROW
        start_s = round(due_s - self.place * FRONTAGE_M / WALKING_M_S) % PEAK_EVERY_S
        return {"size": GROUP, "every_s": PEAK_EVERY_S, "start_s": start_s, "batches": batches}


def _box(quarter: str, *corners: float) -> list[float]:
    return [round(edge, 1) for edge in _mirrored(shapely.box(*corners), quarter).bounds]


def _mirrored(shape: shapely.Geometry, quarter: str) -> shapely.Geometry:
    return scale(shape, *QUARTERS[quarter], origin=(0, 0))


def _arc(south_m: float, north_m: float, bulge_m: float) -> list[tuple[float, float]]:
    """Return an arc from south to north, which bulges west from the floor's end."""
    turns = np.linspace(0, np.pi, 13)
    xs, ys = FLOOR_FROM_M - bulge_m * np.sin(turns), south_m + (north_m - south_m) * (1 - np.cos(turns)) / 2
    return list(zip(xs, ys, strict=True))


def _quarter_ground(camps: int) -> shapely.Geometry:
    """Return a quarter's streets, as far as the end of that many camps."""
    outline = [
        *[(END_M, 0), (FLOOR_TO_M + 10, 0), (FLOOR_TO_M + 5, 1)],
        *_arc(1, RETURN_M + RETURN_WIDTHS_M[0], TURN_M[1]),
        (FIRST_CAMP_M, RETURN_M + RETURN_WIDTHS_M[0]),
        *[(END_M, RETURN_M + RETURN_WIDTHS_M[1]), (END_M, RETURN_M)],
        *_arc(FLOOR_SIDE_M, RETURN_M, TURN_M[0])[::-1],
        *CAMP_WALL,
    ]
    streets = shapely.Polygon(outline, BLOCKS) & shapely.box(0, 0, FIRST_CAMP_M + camps * FRONTAGE_M, END_M)
    return shapely.union_all([streets, *(Camp("NE", place).passage() for place in range(camps))])


def _scenario(head: dict[str, Any], camps: list[Camp], sources: list[dict[str, Any]]) -> str:
    quarters = list(dict.fromkeys(camp.quarter for camp in camps))
    quarter = _quarter_ground(len(camps) // len(quarters))
    ground = shapely.union_all([_mirrored(quarter, name) for name in quarters], grid_size=0.1)
    floors = [
        {
            "name": f"floor {name}",
            "area": _box(name, FLOOR_FROM_M, 1, FLOOR_TO_M, FLOOR_SIDE_M),
            "dwell_s": {"mean": 75, "sd": 15},
        }
        for name in quarters
    ]
    observers = [
        {
            "name": f"past floor {name}",
            "area": _box(name, 100, RETURN_M, 110, RETURN_M + RETURN_WIDTHS_M[0]),
            "line": _box(name, 105, RETURN_M, 105, RETURN_M + RETURN_WIDTHS_M[0]),
        }
        for name in quarters
    ]
    return _toml(
        {
            **{key: value for key, value in head.items() if key != "site"},
            "assumptions": ASSUMPTIONS,
            "profile": "hajj",
            "waypoints": floors,
            "observers": observers,
            "sources": sources,
            "exits": [camp.exit() for camp in camps],
            "site": head.get("site", {})
            | {"cell_m": 0.25, "walkable": shapely.to_wkt(ground.normalize(), rounding_precision=1)},
        }
    )


def _at_peak_rate(head: dict[str, Any], camps: list[Camp], each: int) -> str:
    return _scenario(head, camps, [camp.source(timetable=camp.peak_timetable(each)) for camp in camps])


def _groups(camps: list[Camp], each: int, preferred: tuple[tuple[float, float, float], ...]) -> str:
    rng, rows = Random(1), ["group,source,size,preferred"]
    bounds = np.cumsum([share for share, _, _ in preferred[:-1]])
    for camp in camps:
        peaks = [preferred[np.searchsorted(bounds, rng.random())][1:] for _ in range(each)]
        minutes = sorted(round(60 * NormalDist(*peak).inv_cdf(rng.random())) for peak in peaks)
        for number, minute in enumerate(minutes, 1):
            rows.append(f"{camp.name}/{number:02},{camp.name},{GROUP},{minute // 60:02}:{minute % 60:02}")
    return "\n".join([*rows, ""])


def _toml(tables: dict[str, Any]) -> str:
    """Write each camp on one line, which tomli-w does not."""
    lines = []
    for key, value in tables.items():
        if isinstance(value, list):
            lines += [f"{key} = [", *(f"    {_inline(item)}," for item in value), "]"]
        elif isinstance(value, dict):
            lines += [f"\n[{key}]", *(f"{name} = {_inline(item)}" for name, item in value.items())]
        else:
            lines.append(f"{key} = {_inline(value)}")
    return GENERATED + "\n".join([*lines, ""])


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def _timetable(
    name: str, head: dict[str, Any], camps: list[Camp], groups: str, **keys: Any
) -> dict[str, str]:
    """Return a timetable's file, its groups, and its site, whose camps send nobody of their own."""
    site, table = f"{name}/site.toml", f"{name}/groups.csv"
    return {
        f"timetables/{name}.toml": _toml(
            {"scenario": site, "groups": table, "density_per_m2": DENSITY_PER_M2, **keys}
        ),
        f"timetables/{site}": _scenario(head, camps, [camp.source(count=0) for camp in camps]),
        f"timetables/{table}": groups,
    }


def mina_files() -> dict[str, str]:
    """Return the text of each file, by its path from this folder."""
    camps = [Camp(quarter, place) for quarter in QUARTERS for place in range(CAMPS_IN_ROW)]
    near = camps[:SHORT_CAMPS]
    peak = {
        "name": "Mina: the peak hour",
        "description": "In one hour, 200 camps send 300,000 people to the Jamarat, and they walk back.",
        "duration_s": 7200,
    }
    day = {
        "name": "Mina: a day of stoning",
        "description": "200 camps send 1.8 million people to the Jamarat, and they walk back.",
        "start_clock": "04:00",
        "duration_s": "25:00",
    }
    short = {
        "name": "Mina: the twelve nearest camps",
        "description": "Twelve camps send 6,000 people to their floor, past works that leave 7 m of street.",
        "start_clock": "06:45",
        "duration_s": "08:00",
        "site": {"obstacles": [SHORT_WORKS]},
    }
    return {
        "mina.toml": _at_peak_rate(peak, camps, PEAK_GROUPS_IN_CAMP),
        "mina-short.toml": _at_peak_rate(short, near, SHORT_GROUPS_IN_CAMP),
        **_timetable(
            "mina",
            day,
            camps,
            _groups(camps, GROUPS_IN_CAMP, PREFERRED),
            closed=[["10:00", "16:00"]],
        ),
        **_timetable(
            "mina-short", short, near, _groups(near, SHORT_GROUPS_IN_CAMP, SHORT_PREFERRED), effort_min=1.5
        ),
    }


if __name__ == "__main__":
    for name, text in mina_files().items():
        path = Path(__file__).parent / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
