import matplotlib as mpl
import pytest
from matplotlib.font_manager import findfont, get_font
from matplotlib.textpath import TextPath

from crowd.service.standards import load_standard
from experiments.report.style import figure_bytes, grade_bands, new_figure, save_figure


def test_bands_are_lettered_in_view_and_leave_the_view_alone():
    axes = new_figure().subplots()
    axes.set(xscale="log", xlim=(1, 4), ylim=(0.3, 1))
    grade_bands(axes, load_standard(), "density_per_m2")
    grade_bands(axes, load_standard(), "space_m2", "x")
    grade_bands(axes, load_standard("seoul"), "speed_m_min")
    assert "".join(text.get_text() for text in axes.texts) == "CDE" + "EDCB"
    assert (axes.get_xlim(), axes.get_ylim()) == ((1, 4), (0.3, 1))


def test_a_broken_formula_is_drawn_as_text_and_no_setting_leaks(tmp_path):
    before = dict(mpl.rcParams.copy().find_all("^(font|text|axes)"))
    figure = new_figure()
    axes = figure.subplots(subplot_kw={"yscale": "log"})
    axes.bar(["$\\oops{$"], [5])
    png, svg = save_figure(figure, tmp_path, "f")
    assert png.read_bytes().startswith(b"\x89PNG")
    assert "mathdefault" not in svg.read_text()
    assert dict(mpl.rcParams.find_all("^(font|text|axes)")) == before
    assert b"oops" in figure_bytes(figure, "svg")


def test_arabic_letters_join():
    def width(text):
        return TextPath((0, 0), text, prop="DejaVu Sans").get_extents().width

    assert get_font(findfont("DejaVu Sans")).get_char_index(ord("ب"))
    # Joined, the first two letters take their narrow forms.
    assert width("ببب") == pytest.approx(1.7 * width("ب"), rel=0.2)
