"""Local densities against counts in a box. All but the Jamarat's points are synthetic."""

import numpy as np
import pandas as pd
import pytest

from calibration.rigs import LocalRing, Ring
from calibration.targets import load_target
from calibration.targets.jamarat import SPEEDS
from crowd import InputError
from crowd.scenario.bodies import BODIES

DENSE = np.array(list(SPEEDS), dtype=float)
SLOW = {"speed (m/s)": list(SPEEDS.values())}
LIGHT = np.linspace(0.3, 2.4, 8)
BRISK = {"speed (m/s)": 1.3 * (1 - LIGHT / 4)}


def target_of(tmp_path, columns, **arguments):
    pd.DataFrame(columns).to_csv(tmp_path / "t.csv", index=False)
    return load_target(tmp_path / "t.csv", **arguments)


@pytest.mark.parametrize(
    ("columns", "kind", "rig", "presses", "densest"),
    [
        ({"Local density (1/m2)": DENSE} | SLOW, None, LocalRing, True, 9),
        ({"density": DENSE} | SLOW, "local", LocalRing, True, 9),
        ({"density": DENSE} | SLOW, "box", Ring, True, 9),
        ({"local_density_per_m2": LIGHT} | BRISK, None, LocalRing, False, 2.4),
        ({"density": LIGHT} | BRISK, None, Ring, False, 2.4),
        ({"density": LIGHT, "Voronoi density": 1.1 * LIGHT} | BRISK, None, Ring, False, 2.4),
        ({"density": LIGHT, "local density": 1.5 * LIGHT} | BRISK, "local", LocalRing, False, 3.6),
        ({"box density": LIGHT, "local density": 1.5 * LIGHT} | BRISK, "box", Ring, False, 2.4),
    ],
)
def test_the_kind_chooses_the_column_the_rig_and_the_bodies(tmp_path, columns, kind, rig, presses, densest):
    target = target_of(tmp_path, columns, density_kind=kind)
    assert {type(point.rig) for point in target.points} == {rig}
    assert (target.space.guess.give_m > 0, "press_m" in target.space.names) == (presses, presses)
    assert target.space.guess.measured_density_per_m2[1] == densest


@pytest.mark.parametrize(
    "columns",
    [
        {"density": DENSE} | SLOW,
        {"density": LIGHT, "local density": LIGHT} | BRISK,
        {"Voronoi density": LIGHT} | BRISK,
        {"individual density": LIGHT} | BRISK,
        {"person id": range(8), "local density": LIGHT} | BRISK,
    ],
    ids=["bare and dense", "both", "voronoi", "individual", "a row a person"],
)
def test_an_unclear_kind_is_asked_for(tmp_path, columns):
    with pytest.raises(InputError, match=r"t\.csv.*--density-kind box.*--density-kind local"):
        target_of(tmp_path, columns)


@pytest.mark.parametrize(
    ("columns", "arguments", "words"),
    [
        ({"local density": DENSE + 6}, {}, r"15\.0 /m², which the bodies cannot pack.*even as they give"),
        ({"density": DENSE + 6}, {}, "cannot pack.*even as they give"),
        ({"local density": DENSE}, {"body": BODIES["hcm"]}, r"9\.0 /m².*0\.579 x 0\.33 m.*smaller --body"),
        ({"local density": DENSE}, {"rig": "khalid"}, "counts heads in a box"),
        ({"density": DENSE}, {"density_kind": "voronoi"}, "cannot be 'voronoi'"),
    ],
)
def test_what_no_kind_can_fit_is_refused(tmp_path, columns, arguments, words):
    with pytest.raises(InputError, match=words):
        target_of(tmp_path, columns | SLOW, **arguments)
