import pytest

from crowd.errors import InputError
from crowd.service.standards import STANDARDS, derive_standard, load_standard, save_standard

SPACE = "space_m2 = [5, 4, 3, 2, 1]\n"


@pytest.mark.parametrize("name", STANDARDS)
def test_a_saved_standard_loads_as_it_was(name, tmp_path):
    save_standard(STANDARDS[name], tmp_path / "s.toml")
    assert load_standard(tmp_path / "s.toml") == STANDARDS[name]


def test_names_load_in_any_case_and_a_misspelling_gets_a_suggestion():
    assert load_standard("Hong Kong").name == "hong-kong"
    with pytest.raises(InputError, match="Did you mean 'seoul'"):
        load_standard("seol")


def test_a_file_needs_only_its_space_limits(tmp_path):
    (tmp_path / "ours.toml").write_text(SPACE, encoding="utf-16")
    standard = load_standard(tmp_path / "ours.toml")
    assert (standard.name, standard.density_limits_per_m2[-1], standard.speed_m_min) == ("ours", 1, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "five positive numbers"),
        ("space_m2 = [5, 4, 3, 2, nan]", "five positive numbers"),
        ("space_m2 = [1, 2, 3, 4, 5]", "must fall"),
        (SPACE + "flow_per_m_min = [5, 4, 3, 2, 1]", "must rise"),
        (SPACE + "speed = 1", "Did you mean 'speed_m_min'"),
        (SPACE + "name = 3", "must be text"),
        (SPACE + "format_version = 2", "Upgrade"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        load_standard(tmp_path / "s.toml")


def test_a_body_in_centimetres_is_refused():
    with pytest.raises(InputError, match="in metres"):
        derive_standard("cm", 59, 25)
