"""Judges trajectories with exact geometry that shares nothing with the walking kernels."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

DIRECTIONS = 180  # the depth found is then too large by under 0.1 mm


def wall_crossings(tracks: pd.DataFrame, walkable: shapely.Geometry) -> int:
    """Return how many moves from one frame to the next leave the walkable area."""
    tracks = tracks.sort_values(["id", "frame"])
    points, same = tracks[["x", "y"]].to_numpy(), np.diff(tracks["id"]) == 0
    shapely.prepare(walkable)
    moves = shapely.linestrings(np.stack([points[:-1][same], points[1:][same]], axis=1))
    still = shapely.length(moves) == 0
    stands_outside = ~shapely.intersects_xy(walkable, *points[1:][same][still].T)
    return int((~shapely.covers(walkable, moves[~still])).sum() + stands_outside.sum())


def overlap_depths(tracks: pd.DataFrame) -> np.ndarray:
    """Return for each row how far its ellipse must move to clear the one that it overlaps most.

    That is the least, over all directions, of the two bodies' reach less the distance between them.
    """
    deep, across, facing = (
        tracks[name].to_numpy(dtype=float) for name in ("half_depth", "half_width", "facing_rad")
    )
    reach_m = 2 * max(deep.max(), across.max())
    points = np.column_stack([tracks["x"], tracks["y"], tracks["frame"] * 2 * reach_m])
    pairs = KDTree(points).query_pairs(reach_m, output_type="ndarray")
    apart, least = points[pairs[:, 0]] - points[pairs[:, 1]], np.full(len(pairs), np.inf)
    live = np.arange(len(pairs))
    for angle in np.random.default_rng(0).permutation(np.linspace(0, np.pi, DIRECTIONS, endpoint=False)):
        both = pairs[live]
        reach = np.hypot(
            deep[both] * np.cos(angle - facing[both]), across[both] * np.sin(angle - facing[both])
        )
        depth = reach.sum(axis=1) - np.abs(apart[live, 0] * np.cos(angle) + apart[live, 1] * np.sin(angle))
        least[live] = np.minimum(least[live], depth)
        live = live[depth > 0]
    depths = np.zeros(len(tracks))
    np.maximum.at(depths, pairs.ravel(), np.repeat(least, 2))
    return depths
