import base64
import io

import numpy as np
from matplotlib.text import Annotation
from PIL import Image

import crowd
from experiments.report.page import COARSE, PageFigure, png_address, within_bytes
from experiments.report.replay.recorder import Thinning, thinner
from experiments.report.site_figure import site_figure
from tests.scenes import site_of


def noise(name, side):
    buffer = io.BytesIO()
    Image.fromarray(np.random.default_rng(1).integers(0, 256, (side, side), dtype=np.uint8)).save(
        buffer, "png"
    )
    return PageFigure(name, "Noise.", png_address(buffer.getvalue()), side, side)


def test_the_largest_figure_gives_way_and_says_so():
    figures = {"small": noise("small", 30), "large": noise("large", 200)}
    fitted = within_bytes(figures, 6000)
    assert fitted["small"] == figures["small"] and fitted["large"].caption == "Noise." + COARSE
    assert Image.open(io.BytesIO(base64.b64decode(fitted["large"].source.split(",")[1]))).size == (50, 50)


def test_the_replay_of_a_day_looks_in_more_than_once_an_hour():
    thinning = Thinning()
    for _ in range(20):
        thinning = thinner(thinning, 86_400)
    assert thinning.period_s < 3600 and thinning.one_in > 1


def test_hundreds_of_camps_are_named_only_in_a_closer_view():
    camps = [([10 * n, 0, 10 * n + 5, 5], "out", {"count": 1}) for n in range(40)]
    scenario = crowd.load_scenario(site_of([(0, 0, 400, 20)], {"out": [0, 18, 5, 20]}, camps))
    whole, close = (
        {text.get_text() for text in site_figure(scenario, view=view).findobj(Annotation)}
        for view in (None, (0, 0, 28, 20))
    )
    assert (whole, close) == ({"out"}, {"out", "s0", "s1", "s2"})
