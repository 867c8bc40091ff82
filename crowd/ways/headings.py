"""The direction that people take: the quickest way, turned towards the stream where a crowd is ahead."""

import math

import numpy as np

from crowd.walking.jit import inline, kernel
from crowd.walking.state import HEADING_SCALE, NOBODY, f32, u32
from crowd.ways.marching import Front, next_corner
from crowd.ways.mesh import Mesh

# Choices of ours.
AHEAD_M = 40.0  # heed fades by 1 over this far upstream of a crowd
OWN_M = 0.3  # where little flows, as at a crowd's tail, the people in this much of the way go the quickest
WIDEST_RAD = math.radians(70)  # from the way, so that following the stream is always progress
TAIL_M = 7.0  # a crowd's last people, this deep, cut in towards the shortest way
FOCUS_M = 60.0  # ways that meet further off than this begin to count as parallel
FANNING = math.tan(math.radians(20))  # where they are, a stream widens no faster
ROOM_PER_M2 = (0.45, 0.8)  # unless it is this dense, and needs the room
AGREED = 0.7  # the cosine from which a stream goes along the shortest way


def runs_straight(mesh: Mesh, shortest: Front) -> np.ndarray:
    """Return 1 for nodes where the shortest ways run side by side, and 0 where they draw together."""
    closing = -np.einsum("tik,tik->t", shortest.directions[mesh.corners], mesh.slopes)
    per_m = mesh.to_nodes(np.repeat(closing, 3)) / mesh.to_nodes(np.repeat(mesh.triangle_m2, 3))
    return np.clip(2 - per_m * 2 * FOCUS_M, 0, 1).astype(f32)


def heed_of(mesh: Mesh, front: Front, nearby: np.ndarray) -> np.ndarray:
    """Return how far people at each node go with the stream, given how far the crowd nearby makes them."""
    heed = nearby.copy()
    _look_ahead(front, mesh.corners.ravel(), mesh.side_m / AHEAD_M, heed)
    return heed


def set_headings(
    quickest: Front,
    shortest: Front,
    flow: np.ndarray | None,
    density: np.ndarray,
    heed: np.ndarray,
    straight: np.ndarray,
    headings: np.ndarray,
) -> None:
    """Fill in each node's heading. `straight` tells how far nothing ahead calls for a turn."""
    if flow is None:
        headings[:] = np.rint(quickest.directions * f32(HEADING_SCALE))
    else:
        _blend(quickest.directions, shortest.directions, flow, density, heed, straight, headings)


@kernel
def _look_ahead(front: Front, corners: np.ndarray, fading: float, heed: np.ndarray) -> None:
    """Raise each node's heed to nearly that of the place that its way leads to."""
    for entry in range(len(front.order)):
        node = u32(front.order[entry])
        if front.corners[node] != NOBODY:
            first, share = next_corner(u32(front.corners[node])), front.shares[node]
            ahead = (1 - share) * heed[u32(corners[first])] + share * heed[u32(corners[next_corner(first)])]
            heed[node] = max(heed[node], ahead - fading)


@inline
def _turned(x: float, y: float, flow_x: float, flow_y: float, share: float) -> tuple[float, float]:
    """Return a direction turned towards a flow."""
    along, left = flow_x * x + flow_y * y, flow_y * x - flow_x * y
    if left == 0:
        return x, y
    # Where the stream runs against the way, following a little of both could go in circles.
    share *= min(max(1 + 2 * along / math.sqrt(along * along + left * left), 0), 1)
    turn = share * left / max(along, abs(left) / math.tan(WIDEST_RAD))
    per_length = 1 / math.sqrt(1 + turn * turn)
    return (x - turn * y) * per_length, (y + turn * x) * per_length


@inline
def _reined_in(x: float, y: float, way_x: float, way_y: float, share: float) -> tuple[float, float]:
    """Return a direction that fans out less from a way. One that leaves the way altogether stays."""
    along, left = x * way_x + y * way_y, y * way_x - x * way_y
    if share == 0 or along < math.cos(WIDEST_RAD) - 0.05:
        return x, y
    left += share * (min(max(left, -FANNING * along), FANNING * along) - left)
    per_length = 1 / math.sqrt(along * along + left * left)
    return (along * way_x - left * way_y) * per_length, (along * way_y + left * way_x) * per_length


@kernel
def _blend(
    quickest: np.ndarray,
    shortest: np.ndarray,
    flow: np.ndarray,
    density: np.ndarray,
    heed: np.ndarray,
    straight: np.ndarray,
    headings: np.ndarray,
) -> None:
    for node in range(len(quickest)):
        x, y = np.float64(quickest[node, 0]), np.float64(quickest[node, 1])
        if heed[node] > 0 and (x != 0 or y != 0):
            own = OWN_M * density[node]
            flow_x, flow_y = flow[node, 0] + own * x, flow[node, 1] + own * y
            # At the back of a queue the quickest way is out and round its side. People stay with the stream.
            onward = flow_x * shortest[node, 0] + flow_y * shortest[node, 1]
            strength, share = math.sqrt(flow_x * flow_x + flow_y * flow_y), min(heed[node], 1)
            if heed[node] >= 1 and onward > max(AGREED * strength, own):
                x, y = shortest[node, 0], shortest[node, 1]
                share = min(strength / max(TAIL_M * density[node], 1e-6), 1)
            x, y = _turned(x, y, flow_x, flow_y, share)
            room = min(max((ROOM_PER_M2[1] - density[node]) / (ROOM_PER_M2[1] - ROOM_PER_M2[0]), 0), 1)
            x, y = _reined_in(
                x, y, shortest[node, 0], shortest[node, 1], straight[node] * room * min(heed[node], 1)
            )
        headings[node, 0], headings[node, 1] = np.rint(x * HEADING_SCALE), np.rint(y * HEADING_SCALE)
