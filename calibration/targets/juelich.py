"""The laboratory crowds, and the one parameter set that is fitted to them all.

The figures summarise trajectories from the Pedestrian Dynamics Data Archive, Forschungszentrum Jülich
(CC BY 4.0; doi 10.34735/ped.2009.14, 2009.11 and 2006.2, and its corner, T-junction and entrance runs),
between the 10% and 90% crossings of a line.
The short necks' flows are from tables in JuPedSim's validation folder.
"""

from itertools import pairwise

from calibration.neighbours import DIRECTION_EDGES_DEGREES, DISTANCE_EDGES_M
from calibration.parameters import BODY, RANGES, Space, usual_spreads
from calibration.rigs import Bottleneck, Entrance, Junction, Passage, Ring, ShortNeck, junction
from calibration.targets.target import DENSITY_AXIS, WIDTH_AXIS, Point, Series, Target
from calibration.verification.rimea import SINGLE_FILE_M_S
from crowd.scenario.bodies import Body
from crowd.scenario.profile import Profile

FIT, PREDICT = True, False
# Entrance and exit in m, people, density in /m² and speed in m/s, in a corridor 1.8 m wide.
ONE_WAY_RUNS = (
    (0.5, 1.8, 61, 0.52, 1.35, FIT),
    (0.6, 1.8, 66, 0.53, 1.38, PREDICT),
    (0.7, 1.8, 111, 0.67, 1.34, PREDICT),
    (1.0, 1.8, 121, 1.12, 1.21, FIT),
    (1.45, 1.8, 175, 1.53, 1.01, PREDICT),
    (1.8, 1.8, 220, 1.65, 0.98, FIT),
    (1.8, 1.2, 170, 2.01, 0.69, FIT),
    (1.8, 0.95, 159, 2.39, 0.46, FIT),
    (1.8, 0.7, 148, 2.92, 0.38, FIT),
)
# Density and speed, with equal streams in a corridor 3.6 m wide.
TWO_WAY_RUNS = (
    (0.42, 1.52, FIT),
    (0.65, 1.31, PREDICT),
    (0.93, 1.21, FIT),
    (1.47, 0.91, PREDICT),
    (2.08, 0.63, FIT),
    (2.52, 0.53, FIT),
)
# Width in m and persons a second. About 177 soldiers start 4 m before a neck 4 m long, in a room 7 m wide.
BOTTLENECK_RUNS = (
    (0.9, 1.58, FIT),
    (1.2, 2.28, PREDICT),
    (1.6, 2.90, FIT),
    (2.0, 3.59, PREDICT),
    (2.5, 5.32, FIT),
)
# Width in m and persons a second. The narrow necks are Kretz et al.'s (2006), and the wide ones Jülich's
# (2009). The rooms, the start density and Kretz's head count are assumptions.
SHORT_NECK_RUNS = (
    *(
        (ShortNeck(100, width_m, length_m=0.4, room_m=7, start_density_per_m2=3), flow, use)
        for width_m, flow, use in ((0.5, 1.02, FIT), (0.7, 1.24, PREDICT), (1.0, 1.85, FIT))
    ),
    *(
        (ShortNeck(350, width_m, length_m=1, room_m=14, start_density_per_m2=3), flow, use)
        for width_m, flow, use in ((2.4, 5.8, PREDICT), (3.0, 6.7, PREDICT), (5.0, 11.6, FIT))
    ),
)
# By the archive's name: the entrance in m, the rig, persons/m/s, and /m² within 1 m of the line.
# In the lighter runs the entrances set the flow. Their depth is not known, so a meter at the measured rate of
# arrival stands in for each, and the flow shows only whether the junction carries it.
JUNCTION_RUNS = {
    "eo-240-100-240": (1.0, Junction(106, arrivals_per_s=2.26), 0.92, 0.74, PREDICT),
    "eo-240-240-240": (2.4, Junction(161), 1.52, 2.02, FIT),
    "ko-240-080-240": (0.8, Junction(228, from_left=113, arrivals_per_s=1.86), 1.49, 1.53, PREDICT),
    "ko-240-120-240": (1.2, Junction(304, from_left=164, entrance_m=1.2), 1.54, 1.94, FIT),
}
# The run 040_c_56_h-: the gate in m, people, persons a second, and /m² in the 2 x 2 m that touch the gate.
ENTRANCE_RUN = (0.5, 75, 1.16, 6.6)
# By the archive's name: the density in ONE_WAY_RUNS, and the share whose nearest neighbour is abreast.
ABREAST_RUNS = {
    "uo-145-180-180": (1.53, 0.398, PREDICT),
    "uo-180-180-180": (1.65, 0.447, PREDICT),
    "uo-180-180-120": (2.01, 0.424, PREDICT),
}
ABREAST_WITHOUT_ORDER = 0.29  # the same people, each moved to a random place along the corridor
HISTOGRAM_RUN = "uo-180-180-180"
DIRECTION_SHARES = (0.039, 0.070, 0.205, 0.239, 0.208, 0.239)
DISTANCE_SHARES = (0.092, 0.209, 0.299, 0.260, 0.101, 0.037)
SINGLE_FILE_M = 0.6
# No run here was a dense street, so these are not searched. Necks alone would make one run too well.
UNSEEN = ("press_m", "press_slowing", "reaction_s")
CAUTION = 0.15  # of the usual priors. The first guess is itself a compromise between all of these runs

ONE_WAY = Series("one-way", "One-way corridor, 1.8 m", DENSITY_AXIS, "speed_m_s", "m/s", "rmse", 0.10)
TWO_WAY = Series("two-way", "Two-way corridor, 3.6 m", DENSITY_AXIS, "speed_m_s", "m/s", "rmse", 0.15)
BOTTLENECK = Series("bottleneck", "Bottleneck", WIDTH_AXIS, "flow_per_s", "persons/s", "percent", 10)
SINGLE_FILE = Series("single-file", "Single file (RiMEA 16)", "Persons/m", "speed_m_s", "m/s", "windows", 0)
SHORT_NECK = Series("short-neck", "Short neck", WIDTH_AXIS, "flow_per_s", "persons/s", "percent", 8)
CORNER, T_JUNCTION = (
    Series(name, title, "Entrance, m", "flow_per_s", "persons/m/s", "worst", 8, factor=1 / junction.WIDTH_M)
    for name, title in (("corner", "Corner"), ("t-junction", "T-junction"))
)
ENTRANCE_FLOW = Series(
    "entrance-flow", "Crowded entrance: flow", WIDTH_AXIS, "flow_per_s", "persons/s", "worst", 15
)
ENTRANCE_DENSITY = Series(
    "entrance-density", "Crowded entrance: density", WIDTH_AXIS, "density_per_m2", "/m²", "worst", 15
)
_MEASURED_DENSITY = "Measured density, persons/m²"
OPEN_SPEED = Series(
    "open-speed", "Open one-way set-up: speed", _MEASURED_DENSITY, "speed_m_s", "m/s", "rmse", None
)
JUNCTION_DENSITY = Series(
    "junction-density",
    "Corner and T-junction: density",
    _MEASURED_DENSITY,
    "density_per_m2",
    "/m²",
    "percent",
    None,
)
OPEN_DENSITY = Series(
    "open-density", "Open one-way set-up: density", _MEASURED_DENSITY, "density_per_m2", "/m²", "rmse", None
)
RANKS = Series(
    "ranks", "Nearest neighbour abreast", _MEASURED_DENSITY, "abreast_share", "%", "rmse", None, 100
)
_BEARING, _APART = "Degrees from the line of walking", "Between centres, m"
DIRECTIONS = Series(
    "neighbour-direction",
    "Nearest neighbour: direction",
    _BEARING,
    "direction_shares",
    "%",
    "rmse",
    None,
    100,
)
DISTANCES = Series(
    "neighbour-distance", "Nearest neighbour: distance", _APART, "distance_shares", "%", "rmse", None, 100
)


def lab(body: Body | None = None) -> Target:
    """Return the Jülich figures and RiMEA's single file. Each tolerance is about half of what passes."""
    points = [Point(ONE_WAY, k, Ring(k, 1.8), v, 0.05, use) for *_, k, v, use in ONE_WAY_RUNS]
    points += [Point(TWO_WAY, k, Ring(k, 3.6, two_way=True), v, 0.06, use) for k, v, use in TWO_WAY_RUNS]
    for width_m, flow, use in BOTTLENECK_RUNS:
        rig = Bottleneck(177, width_m, length_m=4, room_m=7, start_density_per_m2=3, run_up_m=4)
        points.append(Point(BOTTLENECK, width_m, rig, flow, 0.05 * flow, use))
    for per_m, (low, high) in SINGLE_FILE_M_S.items():
        file, window = Ring(per_m / SINGLE_FILE_M, SINGLE_FILE_M), (high - low) / 2
        points.append(Point(SINGLE_FILE, per_m, file, low + window, window / 4, window=window))
    points += _necks_and_junctions()
    points += [Point(RANKS, k, _passage(k), share, 0.04, use) for k, share, use in ABREAST_RUNS.values()]
    densities = [point.x for point in points if point.series in (ONE_WAY, TWO_WAY)]
    guess = Profile(
        name="lab",
        description="Fitted to the corridor, neck and junction experiments of Forschungszentrum Jülich.",
        limits=(
            "The 'lab' profile describes fit, unladen volunteers and soldiers in German laboratory "
            "experiments. They walk faster and pack tighter than pilgrims, so it overstates what a street "
            "in Makkah carries.",
        ),
        measured_density_per_m2=(min(densities), max(densities)),
        body=body or Body(shoulders_m=0.435, chest_m=0.26),
        free_speed_m_s=1.56,
        free_speed_sd_m_s=0.15,
        standstill_gap_m=0.08,
        speed_shares=(0.17, 0.54, 0.83, 0.94),
        path_width=0.36,
        side_discount=5.9,
        sidestep_m_s=0.165,
        wall_buffer_m=0.19,
        corner_urge=7.6,
        press_m=0.05,
        surge_m=0.92,
        press_below=0.375,
        press_depth_m=2.3,
        bend_relief=6.5,
        give_m=0.015,
    )
    names = [name for name in RANGES if name not in (*UNSEEN, *(BODY if body else ()))]
    spreads = {name: CAUTION * spread for name, spread in usual_spreads(*names).items()}
    return Target(tuple(points), Space(guess, spreads))


def _necks_and_junctions() -> list[Point]:
    points = [
        Point(SHORT_NECK, neck.width_m, neck, flow, 0.04 * flow, use) for neck, flow, use in SHORT_NECK_RUNS
    ]
    for entrance_m, rig, per_m_s, _, use in JUNCTION_RUNS.values():
        flow = per_m_s * junction.WIDTH_M
        points.append(Point(T_JUNCTION if rig.from_left else CORNER, entrance_m, rig, flow, 0.03 * flow, use))
    points += [
        Point(JUNCTION_DENSITY, k, rig, k, 0.1 * k, PREDICT) for _, rig, _, k, _ in JUNCTION_RUNS.values()
    ]
    gate_m, people, flow, density = ENTRANCE_RUN
    return [
        *points,
        Point(ENTRANCE_FLOW, gate_m, Entrance(people), flow, 0.07 * flow),
        Point(ENTRANCE_DENSITY, gate_m, Entrance(people), density, 0.07 * density),
    ]


def _passage(density_per_m2: float) -> Passage:
    entrance_m, exit_m, people, *_ = next(run for run in ONE_WAY_RUNS if run[3] == density_per_m2)
    return Passage(people, entrance_m, exit_m)


def neighbour_histograms() -> list[Point]:
    """Return where the nearest neighbours are in one one-way run. None is fitted."""
    rig = _passage(ABREAST_RUNS[HISTOGRAM_RUN][0])
    return [
        Point(series, round((low + high) / 2, 2), rig, share, 1, PREDICT, bin=index)
        for series, edges, shares in (
            (DIRECTIONS, DIRECTION_EDGES_DEGREES, DIRECTION_SHARES),
            (DISTANCES, DISTANCE_EDGES_M, DISTANCE_SHARES),
        )
        for index, ((low, high), share) in enumerate(zip(pairwise(edges), shares, strict=True))
    ]


def open_corridor() -> list[Point]:
    """Return the one-way runs in their own geometry, where the doors set the density. None is fitted."""
    return [
        Point(series, k, Passage(people, entrance_m, exit_m), v if series is OPEN_SPEED else k, 1, PREDICT)
        for series in (OPEN_SPEED, OPEN_DENSITY)
        for entrance_m, exit_m, people, k, v, _ in ONE_WAY_RUNS
    ]
