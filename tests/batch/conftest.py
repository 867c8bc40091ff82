import pytest
import tomli_w


@pytest.fixture
def street():
    """Make the tables of a short street. Keyword arguments replace top-level keys."""

    def make(per_min=60, width_m=3, length_m=10, duration_s=15, **more):
        return {
            "duration_s": duration_s,
            "site": {"corridor": {"length_m": length_m, "width_m": width_m}},
            "exits": [{"name": "east", "area": [length_m - 1, 0, length_m, width_m]}],
            "sources": [{"name": "west", "area": [0, 0, 3, width_m], "to": "east", "per_min": per_min}],
        } | more

    return make


@pytest.fixture
def experiment_file(tmp_path, street):
    """Write street.toml and an experiment on it, from the text that follows its first line."""

    def write(text, scenario=None, name="experiment.toml"):
        (tmp_path / "street.toml").write_text(tomli_w.dumps(scenario or street()), encoding="utf-8")
        (tmp_path / name).write_text(f'scenario = "street.toml"\n{text}', encoding="utf-8")
        return tmp_path / name

    return write
