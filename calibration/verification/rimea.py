"""Cases after the RiMEA guideline 4.1.1, read second-hand. Only case 1's window is official."""

import numpy as np
from scipy.stats import kstest

from calibration.verification.geometry import wall_crossings
from calibration.verification.trial import Case, Trial, Verdict, ground, listed, ring_speed_m_s, rises, steady

STANDING_M_S = 0.01  # speeds this close count as equal
SINGLE_FILE_M_S = {0.5: (0.71, 1.39), 0.9: (0.45, 1.10), 1.3: (0.19, 0.61), 1.7: (0.07, 0.38)}


def _walking_speed(trial: Trial) -> Verdict:
    source = {"area": [0.95, 0.9, 1.05, 1.1], "count": 1, "kinds": "steady"}
    times_s = [
        trial.walk(
            ground([0, 0, 43, 2]), {"end": [41, 0, 43, 2]}, [source], kinds=[steady(1.33)], degrees=degrees
        ).clearance_s
        for degrees in (0, 30, 45)
    ]
    return all(26 <= time_s <= 34 for time_s in times_s), f"{listed(times_s)} s"


def _fundamental_diagram(trial: Trial) -> Verdict:
    densities, length_m = np.array([0.5, 1, 2, 3, 4, 5, 6]), 10 if trial.quick else 30
    speeds = np.array(
        [ring_speed_m_s(trial.ring(length_m, 10, round(10 * length_m * k), duration_s=90)) for k in densities]
    )
    flows, falls = speeds * densities, -np.diff(speeds)
    top = int(np.argmax(flows))
    passed = (falls > np.where(speeds[:-1] > STANDING_M_S, 0, -STANDING_M_S)).all() and 0 < top < len(
        flows
    ) - 1
    passed &= rises(list(flows[: top + 1])) and (np.diff(flows[top:]) < STANDING_M_S).all()
    return passed, f"speeds {listed(speeds, 2)} m/s; flows {listed(flows, 2)} /m/s"


def _start_delays(trial: Trial) -> Verdict:
    source = {"area": [0.5, 0.5, 6, 4.5], "count": 10, "start_delay_s": [10, 100]}
    walk = trial.walk(ground([0, 0, 8, 5], [8, 2, 10, 3]), {"door": [9, 2, 10, 3]}, [source], fps=10)
    by_person = walk.tracks.groupby("id")
    # Someone who is brushed by a passer-by has moved too, but not at the pace of one who edges past others.
    walking = np.hypot(by_person["x"].diff(3), by_person["y"].diff(3)) > 0.1
    started_s = walk.tracks[walking].groupby("id")["frame"].min() / 10
    late_s = started_s - walk.result.people.set_index("id")["start_delay_s"]
    return late_s.between(
        0, 1
    ).all(), f"each walks {late_s.min():.1f} to {late_s.max():.1f} s after their time"


def _corner(trial: Trial) -> Verdict:
    site = ground([0, 0, 12, 2], [10, 0, 12, 12])
    walk = trial.walk(site, {"end": [10, 11, 12, 12]}, [{"area": [0, 0, 6, 2], "count": 20}], fps=10)
    crossings = wall_crossings(walk.tracks, site)
    return (
        crossings == 0 and walk.clearance_s < 60,
        f"{crossings} crossings; clear in {walk.clearance_s:.1f} s",
    )


def _free_speeds(trial: Trial) -> Verdict:
    """A lane each, so that nobody is hindered."""
    kind, count = {"name": "drawn", "free_speed_m_s": 1.3, "free_speed_sd_m_s": 0.2}, 60
    lanes = [[0, 3 * n, 24, 3 * n + 2] for n in range(count)]
    sources = [{"area": [0.5, y0 + 0.9, 1, y1 - 0.9], "count": 1, "kinds": "drawn"} for _, y0, _, y1 in lanes]
    site, end = ground(*lanes, [22, 0, 24, 3 * count]), [22, 0, 24, 3 * count]
    walk = trial.walk(site, {"end": end}, sources, kinds=[kind], fps=1)
    x = walk.tracks.pivot(index="frame", columns="id", values="x")
    walked = (x.loc[10] - x.loc[2]) / 8
    error = float(np.abs(walked.to_numpy() / walk.result.people["free_speed_m_s"] - 1).max())
    p_value = kstest(walked, "norm", (1.3, 0.2)).pvalue
    measured = (
        f"mean {walked.mean():.2f}, s.d. {walked.std():.2f} m/s; p = {p_value:.2f}; worst error {error:.1%}"
    )
    return error < 0.02 and p_value > 0.001, measured


def _closed_doors(trial: Trial) -> Verdict:
    doors = {f"d{x}{y}": [x, y, x + 1, y + 2] for x in (7, 22) for y in (-2, 20)}
    ends = {
        name: [x0, -2 if y0 < 0 else 21, x1, -1 if y0 < 0 else 22] for name, (x0, y0, x1, _) in doors.items()
    }
    source, times_s = {"area": [0, 0, 30, 20], "count": 300 if trial.quick else 1000}, []
    for names in (list(doors), ["d7-2", "d22-2"]):
        site = ground([0, 0, 30, 20], *(doors[name] for name in names))
        times_s.append(trial.walk(site, {name: ends[name] for name in names}, [source]).clearance_s)
    ratio = times_s[1] / times_s[0]
    return 1.7 <= ratio <= 2.3, f"{listed(times_s)} s: {ratio:.2f} times"


def _assigned_exits(trial: Trial) -> Verdict:
    corners = [(3 * n, y) for n in range(6) for y in (0, 6.4)]
    rooms = [[x, y, x + 2.8, y + 4] for x, y in corners]
    doors = [[x + 1, 3.9, x + 1.9, 6.5] for x, _ in corners]
    site = ground(*rooms, *doors, [-3, 4.2, 21, 6.2])
    # The rooms in the middle are sent to the exit that is further away.
    targets = ["west" if x in (0, 3, 9) else "east" for x, _ in corners]
    sources = [{"area": room, "count": 2, "to": to} for room, to in zip(rooms, targets, strict=True)]
    people = trial.walk(site, {"west": [-3, 4.2, -2, 6.2], "east": [20, 4.2, 21, 6.2]}, sources).result.people
    right = int((people["exit"].astype(str) == np.array(targets)[people["source"].cat.codes]).sum())
    return right == len(people), f"{right} of {len(people)} use their own"


def _choice_of_exit(trial: Trial) -> Verdict:
    site = ground([0, 0, 30, 20], [21, 20, 22, 22], [27, 20, 28, 22])
    source = {"area": [0, 0, 18, 20], "count": 300 if trial.quick else 1000}
    walk = trial.walk(site, {"near": [21, 21, 22, 22], "far": [27, 21, 28, 22]}, [source])
    near, far = (int((walk.result.people["exit"] == name).sum()) for name in ("near", "far"))
    passed = near > far > 0.05 * near and near + far == len(walk.result.people)
    return passed, f"{near} take the near one, {far} the far one"


def _necks(trial: Trial) -> Verdict:
    def clearance_s(width_m: float, length_m: float, offset: int) -> float:
        neck, end = [10, 5 - width_m / 2, 10 + length_m, 5 + width_m / 2], 20 + length_m
        site = ground([0, 0, 10, 10], neck, [10 + length_m, 0, end, 10])
        source = {"area": [0, 0, 8, 10], "count": 150}
        return trial.walk(site, {"end": [end - 1, 0, end, 10]}, [source], offset=offset).clearance_s

    short, long = (
        [float(np.mean([clearance_s(width, length, n) for n in trial.seeds(5)])) for width in (0.8, 1.0, 1.2)]
        for length in (0.2, 5)
    )
    passed = rises(short[::-1]) and rises(long[::-1]) and all(map(rises, zip(short, long, strict=True)))
    return passed, f"short {listed(short)} s; long {listed(long)} s"


def _large_corner(trial: Trial) -> Verdict:
    """The corner's inner wall is as long as the short street, and its centre line is longer."""
    source = {"area": [0, 0, 10, 20], "count": 500}
    corner = trial.walk(
        ground([0, 0, 44, 20], [24, 0, 44, 41]), {"end": [24, 40, 44, 41]}, [source]
    ).clearance_s
    short, long = (
        trial.walk(ground([0, 0, end + 1, 20]), {"end": [end, 0, end + 1, 20]}, [source]).clearance_s
        for end in (44, 75.4)
    )
    return rises([short, corner, long]), f"short {short:.1f}, corner {corner:.1f}, long {long:.1f} s"


def _single_file(trial: Trial) -> Verdict:
    """The sparsest ring holds 15 people, whose slowest sets its pace, so each speed is a mean of rings."""
    rings = [
        [trial.ring(30, 0.6, round(30 * k), duration_s=150, offset=n) for n in trial.seeds(5)]
        for k in SINGLE_FILE_M_S
    ]
    speeds = [float(np.mean([ring_speed_m_s(ring) for ring in alike])) for alike in rings]
    passed = all(
        low <= speed <= high for speed, (low, high) in zip(speeds, SINGLE_FILE_M_S.values(), strict=True)
    )
    return passed, f"{listed(speeds, 2)} m/s"


CASES = (
    Case(
        "rimea-1",
        "One person at 1.33 m/s walks 40 m of a 2 m corridor, turned 0, 30 and 45°",
        "26 to 34 s",
        _walking_speed,
    ),
    Case(
        "rimea-4",
        "A corridor 10 m wide at 0.5, 1, 2, 3, 4, 5 and 6 /m²",
        "Speed falls; flow rises, then falls",
        _fundamental_diagram,
    ),
    Case(
        "rimea-5",
        "Ten people in an 8 x 5 m room, with delays of 10 to 100 s",
        "Each starts within 1 s of their time",
        _start_delays,
    ),
    Case("rimea-6", "Twenty people turn left in a 2 m corridor", "Nobody crosses a wall", _corner),
    Case(
        "rimea-7",
        "Sixty free speeds drawn from 1.3 ± 0.2 m/s",
        "Each is walked within 2%, and they fit the distribution (p > 0.001)",
        _free_speeds,
    ),
    Case(
        "rimea-9",
        "1,000 people leave a 30 x 20 m room by four 1 m doors, then by two",
        "1.7 to 2.3 times as long",
        _closed_doors,
    ),
    Case("rimea-10", "Twelve rooms are assigned to two exits", "Everyone uses their own", _assigned_exits),
    Case(
        "rimea-11",
        "1,000 people choose between a near and a far 1 m exit",
        "Most take the near one, some the far one",
        _choice_of_exit,
    ),
    Case(
        "rimea-12",
        "150 people pass a neck 0.8, 1.0 or 1.2 m wide, and 0.2 or 5 m long",
        "Wider is faster, longer is slower",
        _necks,
    ),
    Case(
        "rimea-15",
        "500 people in a 20 m street: 44 m straight, a corner, 75.4 m straight",
        "The corner's time lies between",
        _large_corner,
    ),
    Case(
        "rimea-16",
        "Single file, 0.6 m wide, at 0.5, 0.9, 1.3 and 1.7 persons/m; 5 seeds each",
        "0.71-1.39, 0.45-1.10, 0.19-0.61 and 0.07-0.38 m/s",
        _single_file,
    ),
)
