"""The sites and crowds on which speed is measured."""

import math
from itertools import count, product

import shapely

CASES = ("one-way", "counterflow", "bottleneck", "street grid")
RUN_OFF_M = 50  # so that nobody reaches an exit while the clock runs
DOOR_M = 4


def scenario(case: str, density: float, people: int, watched: bool = True) -> dict:
    """Return a street four times as long as wide, filled at a density, with an observer across it."""
    width = round(math.sqrt(people / density / 4))
    length = people / density / width
    start, end = -RUN_OFF_M if case == "counterflow" else 0, length + RUN_OFF_M
    walkable = shapely.box(start, 0, end, width)
    if case == "bottleneck":
        wall = shapely.box(length, 0, length + 1, width)
        walkable -= wall - shapely.box(length, (width - DOOR_M) / 2, length + 1, (width + DOOR_M) / 2)
    to = {"east": 0.5, "west": 0.5} if case == "counterflow" else "east"
    middle = length / 2
    camera = {
        "name": "camera",
        "area": [middle - 5, 0, middle + 5, width],
        "line": [middle, 0, middle, width],
    }
    return {
        "duration_s": 3600,
        # Three square kilometres at the default cell would need 8 GB.
        "site": {"walkable": walkable.wkt, "cell_m": 0.1 if walkable.area < 1e6 else 0.25},
        "exits": [
            {"name": "east", "area": [end - 1, 0, end, width]},
            {"name": "west", "area": [start, 0, start + 1, width]},
        ],
        "sources": [{"name": "crowd", "area": [0, 0, length, width], "to": to, "count": people}],
        "observers": [camera] if watched else [],
        "output": {"maps": watched},
    }


def site_of(case: str, density: float, people: int) -> dict:
    """Return any of the CASES. A grid has the fewest 8 m streets, up to 68 m apart, that hold the people."""
    if case != "street grid":
        return scenario(case, density, people)
    for streets in count(2):
        side = streets * 68 - 60
        if (side**2 - (60 * (streets - 1)) ** 2) * density >= people:
            break
    side = (people / density / (8 * streets) + 8 * streets) / 2  # the side that gives just that density
    return street_grid(people, streets, round((side - 8 * streets) / (streets - 1)))


def street_grid(people: int = 30_000, streets: int = 9, block_m: int = 60, street_m: int = 8) -> dict:
    """Return a square grid of streets, filled evenly with people who are bound for its four corners."""
    pitch = block_m + street_m
    side = streets * pitch - block_m
    starts = range(street_m, side, pitch)
    blocks = [[x, y, x + block_m, y + block_m] for x in starts for y in starts]
    corners = {
        f"{x} {y}": [x, y, x + street_m, y + street_m] for x, y in product((0, side - street_m), repeat=2)
    }
    to = dict.fromkeys(corners, 0.25)
    return {
        "duration_s": 3600,
        "site": {
            "walkable": (
                shapely.box(0, 0, side, side) - shapely.union_all(shapely.box(*zip(*blocks, strict=True)))
            ).wkt
        },
        "exits": [{"name": name, "area": area} for name, area in corners.items()],
        "sources": [{"name": "crowd", "area": [0, 0, side, side], "to": to, "count": people}],
    }
