"""Dense crowds, and measures of them that share no code with the calibration."""

import numpy as np
from scipy.spatial import KDTree

import crowd
from tests.scenes import ring, site_of, street

JAMARAT = ([2, 3, 4, 5, 6, 7, 8, 9], [0.76, 0.56, 0.45, 0.34, 0.16, 0.08, 0.06, 0.06])
CONTROL = {"base": "hajj", "press_m": 0}


def local_samples(density, length_m, width_m, settle_s, watch_s, **tables):
    """Return local density and speed at fixed places in a ring by the paper's weights, and its mean flow."""
    scenario = ring(density, length_m, width_m, settle_s + watch_s, output={"maps": False}, **tables)
    model = crowd.CrowdModel({"profile": "hajj", **scenario})
    places = np.mgrid[0:length_m:2, 2 : width_m - 1 : 2].reshape(2, -1).T
    densities, speeds, flows = [], [], []
    while model.running:
        is_due = model.time_s >= settle_s and model.time_s % 5 == 0
        before = model.snapshot()[["x", "y"]].to_numpy() if is_due else None
        model.step()
        if is_due:
            moved = model.snapshot()[["x", "y"]].to_numpy() - before
            moved[:, 0] = (moved[:, 0] + length_m / 2) % length_m - length_m / 2
            dx = (before[:, 0] - places[:, :1] + length_m / 2) % length_m - length_m / 2
            weights = np.exp(-(dx**2) - (before[:, 1] - places[:, 1:]) ** 2) / np.pi
            densities += weights.sum(axis=1).tolist()
            speeds += (np.hypot(*(weights @ moved).T) / weights.sum(axis=1)).tolist()
            flows.append(density * moved[:, 0].mean())
    return np.array(densities), np.array(speeds), np.mean(flows)


def narrowing(wide_m, narrow_m, length_m, duration_s, meter_per_min=None, **tables):
    """A street that narrows, and is sent half as many again as its neck can carry, or all that it can."""
    side_m, end_m = (wide_m - narrow_m) / 2, length_m + 12
    boxes = [(0, 0, length_m, wide_m), (length_m, side_m, end_m, wide_m - side_m)]
    exits = {"out": [end_m - 1, side_m, end_m, wide_m - side_m]}
    sources = [([0, 0, 4, wide_m], "out", {"per_min": min(160 * narrow_m, 95 * wide_m)})]
    if meter_per_min:
        tables["gates"] = [{"name": "meter", "line": [12, 0, 12, wide_m], "per_min": meter_per_min}]
    return site_of(boxes, exits, sources, duration_s, **{"profile": "hajj", **tables})


def late_flow_per_min(result):
    """Return the exits a minute in the second half of a run."""
    half_s = result.summary["simulated_s"] / 2
    return 60 * (result.people["exited_s"] > half_s).sum() / half_s


def behind_a_barrier(people, width_m, **tables):
    """Let a crowd walk up to a closed gate at x = 0, and return everyone once it has settled."""
    start_m = people / width_m / 3
    gate_m = start_m + 4
    scenario = street(gate_m + 5, width_m, round(60 + 2 * start_m), profile="hajj")
    scenario["sources"] = [{"name": "all", "area": [0, 0, start_m, width_m], "to": "end", "count": people}]
    scenario["gates"] = [{"name": "gate", "line": [gate_m, 0, gate_m, width_m], "closed": [[0, 9999]]}]
    model = crowd.CrowdModel(scenario | tables)
    while model.running:
        model.step()
    return model.snapshot().assign(x=lambda people: people["x"] - gate_m)


def overlaps_m(people):
    """Return how deep each pair of near ellipses overlaps: the least over directions that could part them."""
    points = people[["x", "y"]].to_numpy()
    pairs = KDTree(points).query_pairs(2 * people["half_width"].max(), output_type="ndarray").T
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    turned = angles - people[["facing_rad"]].to_numpy()
    reach = np.hypot(
        people[["half_depth"]].to_numpy() * np.cos(turned), people[["half_width"]].to_numpy() * np.sin(turned)
    )
    apart = (points[pairs[1]] - points[pairs[0]]) @ [np.cos(angles), np.sin(angles)]
    return (reach[pairs[0]] + reach[pairs[1]] - apart).min(axis=1)
