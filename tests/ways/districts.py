"""Seeded random sites, and changes to them that must not matter. As a program, it is the long study."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import shapely
from shapely import box
from shapely.affinity import rotate, scale

import crowd

SHARE, LEAST_S = 0.05, 1.0  # a change may move mean delay by the larger of these, beyond seed noise
NOISE_ERRORS = 2
SEEDS = (4, 16)  # the second number is taken when the first leaves doubt


def district(number):
    """A street, a square with blocks in it, and a street out, ahead or to the side."""
    rng = np.random.default_rng(number)
    wide, narrow, side, deep = rng.uniform((4, 2.5, 12, 12), (9, 6, 26, 26))
    y, y_out, x_out = rng.uniform(0, (deep - wide, deep - narrow, side - narrow))
    thick = rng.uniform(0.5, 4)
    if rng.random() < 0.5:
        out = box(side, y_out, side + 14, y_out + narrow)
        end = box(side + 13, y_out, side + 14, y_out + narrow)
        back = box(side + 9, y_out, side + 12, y_out + narrow)
    else:
        out = box(x_out, deep, x_out + narrow, deep + 14)
        end = box(x_out, deep + 13, x_out + narrow, deep + 14)
        back = box(x_out, deep + 9, x_out + narrow, deep + 12)
    centres = rng.uniform(4.5, (side - 4.5, deep - 4.5), (rng.integers(3), 2))
    blocks = shapely.buffer(shapely.points(centres), rng.uniform(0.3, 2, len(centres)), cap_style="square")
    lane = box(side / 2 - 2, -10, side / 2 + 2, 0)
    site = shapely.union_all([box(-26, y, 0, y + wide), box(0, 0, side, deep), out, lane])
    rate = rng.uniform(15, 42) * min(wide, narrow)
    main = {"name": "main", "area": box(-24, y, -16, y + wide), "to": "end"}
    sources = [main | {"per_min": [[0, rate], [150, 0]]}]
    traffic = rng.choice(["stream", "camp", "merging", "two-way"])
    if traffic == "camp":
        sources = [main | {"count": 2 * round(rng.uniform(4, 8) * wide)}]
    elif traffic != "stream":
        area, to = (
            (box(side / 2 - 2, -8, side / 2 + 2, -5), "end") if traffic == "merging" else (back, "start")
        )
        share = rng.uniform(0.2, 0.5)
        sources = [
            main | {"per_min": [[0, rate * (1 - share)], [150, 0]]},
            {"name": "other", "area": area, "to": to, "per_min": [[0, rate * share], [150, 0]]},
        ]
    spot = shapely.Point(rng.uniform(1.5, (side - 1.5, 2))).buffer(1.4, cap_style="square")
    return {
        "site": site - shapely.union_all(blocks).buffer(0.6).buffer(-0.6),
        "exits": [{"name": "end", "area": end}, {"name": "start", "area": box(-26, y, -25, y + wide)}],
        "sources": sources,
        "keep": "right",
        "degrees": rng.choice([0, rng.uniform(0, 360)]),
        "spare": {
            "spot": spot,
            "strip": box(-14, y, -2, y + 1),
            "across": box(-10, y, -10 + thick, y + wide),
            "far": box(*lane.bounds[:3], -9),
        },
    }


def idle_source(site):
    """It lies in the square, is bound for an exit of its own, and sends nobody."""
    idle = {
        "name": "idle",
        "area": site["spare"]["spot"],
        "to": ["end", "far", "strip"],
        "per_min": [[9000, 500]],
    }
    return unused_exit(site) | {"sources": [idle, *site["sources"]]}


def unused_exit(site):
    spare = [{"name": name, "area": site["spare"][name]} for name in ("far", "spot", "strip")]
    return site | {"exits": [*spare, *site["exits"]]}


def waypoint(site):
    main, *others = site["sources"]
    across = {"name": "across", "area": site["spare"]["across"]}
    return site | {"waypoints": [across], "sources": [main | {"via": ["across"]}, *others]}


def open_gate(site):
    x, y0, _, y1 = site["spare"]["across"].bounds
    return site | {"gates": [{"name": "open", "line": shapely.LineString([(x, y0), (x, y1)])}]}


def mirrored(site):
    return site | {"keep": "left"}


def halved_source(site):
    main, *others = site["sources"]
    x0, y0, x1, y1 = main["area"].bounds
    areas = box(x0, y0, x1, (y0 + y1) / 2), box(x0, (y0 + y1) / 2, x1, y1)
    halves = [main | {"name": f"half {n}", "area": area, "scale": 0.5} for n, area in enumerate(areas)]
    return site | {"sources": [*halves, *others]}


CHANGES = (idle_source, unused_exit, waypoint, open_gate, mirrored, halved_source)


def scenario_of(site):
    """Turn a site by its angle. One that keeps left is mirrored too."""

    def drawn(value):
        if not isinstance(value, shapely.Geometry):
            return value
        value = rotate(value, site["degrees"], (0, 0))
        value = scale(value, 1, 1 if site["keep"] == "right" else -1, origin=(0, 0))
        return value.wkt if value.area else np.ravel(value.coords).tolist()

    lists = {key: site.get(key, []) for key in ("exits", "sources", "waypoints", "gates")}
    return {
        "duration_s": 900,
        "profile": {"base": "makkah", "keep": site["keep"]},
        "site": {"walkable": drawn(site["site"])},
        "output": {"maps": False},
        **{key: [{k: drawn(v) for k, v in item.items()} for item in items] for key, items in lists.items()},
    }


class Delays:
    """A site's mean delay on each seed, run when first asked for."""

    def __init__(self, site):
        self._scenario, self._found = scenario_of(site), []

    def first(self, seeds):
        for seed in range(len(self._found), seeds):
            summary = crowd.run(self._scenario, {"seed": seed + 1}).summary
            assert summary["status"] == "cleared"
            self._found.append(summary["delay_mean_s"])
        return np.array(self._found[:seeds])


def effect(plain, changed, stages=SEEDS):
    """Return the plain delay, the change in it, and its excess over noise as a share of what is allowed."""
    for seeds in stages:
        before, moved = plain.first(seeds).mean(), changed.first(seeds) - plain.first(seeds)
        allowed_s = max(SHARE * before, LEAST_S)
        if abs(moved.mean()) < allowed_s:
            break
    noise_s = NOISE_ERRORS * moved.std(ddof=1) / np.sqrt(seeds)
    return before, moved.mean(), max(abs(moved.mean()) - noise_s, 0) / allowed_s


def effects(number):
    site = district(number)
    plain = Delays(site)
    return [effect(plain, Delays(change(site))) for change in CHANGES]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=50)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.first + arguments.sites)
    with ProcessPoolExecutor() as pool:
        before, moved, excess = np.transpose(list(pool.map(effects, numbers)))
    print(f"Mean delay on the plain sites: {before.min():.1f} to {before.max():.1f} s\n")
    print("| Change | Mean effect, s | Largest, s | Sites that fail |\n|---|---|---|---|")
    for change, own, over in zip(CHANGES, moved, excess, strict=True):
        failed = ", ".join(f"{numbers[n]} ({own[n]:+.1f} s)" for n in np.flatnonzero(over >= 1)) or "none"
        print(f"| {change.__name__} | {own.mean():+.2f} | {own[np.abs(own).argmax()]:+.1f} | {failed} |")
    raise SystemExit(int(excess.max() >= 1))


if __name__ == "__main__":
    main()
