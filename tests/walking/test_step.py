import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import crowd
from crowd.walking.people import FIELDS
from crowd.walking.sight import LISTED
from tests.scenes import ring
from tests.walking import reference

SIDE_M = 30


def random_crowd(seed, base, count=70):
    """Return walkers in a random state, overlaps included, across the seam of a wide periodic corridor."""
    rng = np.random.default_rng(seed)
    spread_m = rng.choice([2, 3.5, 8]) if count < LISTED else 1.5
    profile = {
        "base": base,
        "keep": rng.choice(["left", "right"]).item(),
        "buffer_scale": rng.uniform(0.6, 1.4),
        "surge_m": 0.3,
        "bend_relief": 2,
    }
    scenario = ring(count / SIDE_M**2, SIDE_M, SIDE_M, to={"+x": 0.5, "-x": 0.5}, seed=seed, profile=profile)
    scenario["dt_s"] = rng.choice([0.05, 0.1, 0.2]).item()
    scenario["kinds"] = [{"name": "slim", "body": "khcm"}]
    scenario["sources"][0]["kinds"] = {"adult": 6, "slim": 3, "wheelchair": seed % 2}
    model = crowd.CrowdModel(scenario)
    want = rng.normal(rng.uniform(0, 7), rng.choice([0.2, 3]), count)
    face = want + rng.normal(0, 1, count)
    state = {
        "x": rng.uniform(-spread_m, spread_m, count) % SIDE_M - SIDE_M / 2,
        "y": rng.uniform(-spread_m, spread_m, count),
        **{"want_x": np.cos(want), "want_y": np.sin(want), "face_x": np.cos(face), "face_y": np.sin(face)},
        **{name: rng.uniform(0, 4, count) for name in ("gap", "other_gap")},
        **{name: rng.random(count) for name in ("twist", "wary")},
        **{name: rng.uniform(-1, 1, count) for name in ("wander", "astray")},
        "held_s": rng.uniform(0, 6, count),
        "pace": rng.uniform(0.7, 1.3, count),
        "sidestep": rng.uniform(-0.1, 0.1, count),
        **{"alert": 0, "wall": -1, "wall_steer": 0, "next_look_s": 0},
    }
    if base == "hajj":
        state |= {"pressed": rng.random(count), "ease": rng.uniform(0, 0.3, count)}
        state |= {"given": rng.uniform(0, 0.03, count), "progress": rng.uniform(0, 0.5, count) ** 2}
        state |= {"reacting_s": np.maximum(rng.uniform(-1, 0.5, count), 0)}
    for name, values in state.items():
        model.population.walkers.people.column(name)[:] = values
    return model.population.walkers, model.setup


def as_objects(people):
    persons = [
        SimpleNamespace(**{name: float(people.column(name)[i]) for name in FIELDS})
        for i in range(people.size)
    ]
    for person in persons:
        person.at = np.array([person.x % SIDE_M, person.y])  # which moves the seam away from the crowd
        person.want, person.face = (
            np.array([person.want_x, person.want_y]),
            np.array([person.face_x, person.face_y]),
        )
    return persons


@pytest.mark.parametrize(
    ("seed", "base", "count"),
    [
        *((seed, base, 70) for seed, base in enumerate(12 * ["makkah"] + 5 * ["hajj"])),
        (1, "hajj", 2 * LISTED),
    ],
)
def test_the_kernel_matches_the_plain_reference(seed, base, count):
    """The last crowd gives people more neighbours than one list holds."""
    walkers, scenario = random_crowd(seed, base, count)
    before = as_objects(walkers.people)
    walkers.refresh(walkers.rules.skin)
    walkers.take_steps(2, 1)
    for me, after in zip(before, as_objects(walkers.people), strict=True):
        others = [other for other in before if other is not me]
        at, face, gap, pressed = reference.step(me, others, scenario.profile, scenario.dt_s)
        assert after.at == pytest.approx(at, abs=1e-4)
        assert after.face == pytest.approx(face, abs=1e-3)
        assert after.gap == pytest.approx(gap, abs=1e-4)
        assert after.pressed == pytest.approx(pressed, abs=1e-4)


def test_the_walking_code_never_speaks_of_density():
    for file in Path(crowd.__file__).parent.glob("walking/*.py"):
        assert not re.search(
            r"densit|per_m2|65\.57|21\.14", file.read_text(encoding="utf-8"), re.IGNORECASE
        ), file
