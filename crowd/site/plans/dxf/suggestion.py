"""A guess at `site.plan.layers`, to be offered to the user and never applied."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from crowd.errors import InputError
from crowd.site.plans.dxf.floor import PILLARS_SHARE, floor_of
from crowd.site.plans.dxf.names import is_door, is_obstacle, matches
from crowd.site.plans.layers import Layer
from crowd.site.plans.plan import Draft, polygons_of

MOST_FAMILIES_TRIED = 5
# A refusal must come quickly, so layers that hold more are not tried.
MOST_SHAPES_TRIED = 12_000
# A longer list of layers is offered only if its floor is larger by this factor.
WORTH_MORE = 1.02

_DRAFTING = re.compile(
    r"frame|border|title|sheet|dim|te?xt|anno|grid|axis|axes|defpoints|viewport|rahmen|hilfs", re.IGNORECASE
)
_STEM = re.compile(r"[^\W\d_]{2,}[-_ ]?")


def suggested_setting(layers: Mapping[str, Layer]) -> str:
    """Return a sentence that offers the layers which enclose the largest floor, or '' if none does."""
    shown = [name for name, layer in layers.items() if layer.size and not layer.hidden]
    candidates = [name for name in shown if not _DRAFTING.search(name)]
    doors = {name: [name] for name in candidates if is_door(name)}
    families = _families([name for name in candidates if name not in doors], shown)
    widest = sorted(families, key=lambda key: (is_obstacle(key), -_extent(layers, families[key])))
    trials = [{key: families[key]} for key in widest[:MOST_FAMILIES_TRIED]]
    together = {key: names for trial in trials for key, names in trial.items() if not is_obstacle(key)}
    trials += [together] if len(together) > 1 else []
    best: list[str] = []
    best_m2 = 0.0
    for trial in trials:
        # Doors come first, since without them the walls between rooms may be lost.
        for tried in [trial | doors, trial] if doors else [trial]:
            area_m2 = _largest_floor_m2({name: layers[name] for names in tried.values() for name in names})
            # Walls are offered as the outline only where all else is as small as furniture.
            if area_m2 > best_m2 * (1 / PILLARS_SHARE if any(map(is_obstacle, tried)) else WORTH_MORE):
                best, best_m2 = list(tried), area_m2
    if not best:
        return ""
    setting = f"site.plan.layers={json.dumps(best, ensure_ascii=False)}"
    return f"A likely setting is {setting}, which encloses {best_m2:,.0f} m²."


def _families(names: list[str], shown: list[str]) -> dict[str, list[str]]:
    """Return numbered layers under a wildcard for their first word, and every other under its name."""
    by_stem = defaultdict(list)
    for name in names:
        stem = _STEM.match(name) if re.search(r"\d", name) else None
        by_stem[f"{stem.group()}*" if stem else name].append(name)
    families: dict[str, list[str]] = {}
    for pattern, members in by_stem.items():
        whole = len(members) > 1 and matches(pattern, shown) == members
        families |= {pattern: members} if whole else {name: [name] for name in members}
    return families


def _extent(layers: Mapping[str, Layer], names: list[str]) -> float:
    return float(np.ptp(np.vstack([line for name in names for line in layers[name].strokes]), axis=0).prod())


def _largest_floor_m2(layers: Mapping[str, Layer]) -> float:
    if sum(layer.size for layer in layers.values()) > MOST_SHAPES_TRIED:
        return 0.0
    try:
        return max(part.area for part in polygons_of(floor_of(Draft(""), layers, {})))
    except InputError:
        return 0.0
