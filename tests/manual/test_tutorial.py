"""The tutorial's commands, run as written in a copy of the examples, and the decision that it draws."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
EXAMPLE = Path("examples", "tutorial")


def blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", TUTORIAL)


def test_the_excerpts_are_in_the_example_files():
    files = [path.read_text(encoding="utf-8") for path in (ROOT / EXAMPLE).glob("*.toml")]
    assert blocks("toml")
    assert [block for block in blocks("toml") if not any(block in text for text in files)] == []


@pytest.mark.skipif(os.name == "nt", reason="the commands are run by a POSIX shell")
@pytest.mark.long
def test_the_commands_lead_to_the_decision(tmp_path):
    folder = shutil.copytree(ROOT / EXAMPLE, tmp_path / EXAMPLE, ignore=shutil.ignore_patterns("out"))
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", "-ex", "-c", "".join(blocks("sh"))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    named = set(re.findall(r"`(out/[^`]+)`", TUTORIAL))
    assert "out/options/report.html" in named
    assert [name for name in named if not (folder / name).exists()] == []

    ranking = pd.read_csv(folder / "out" / "options" / "ranking.csv", index_col="option")
    assert list(ranking.index[:2]) == ["move both", "move one"]
    gain = -ranking["difference"]
    assert gain["move one"] > 0.5 * gain["move both"] > 0
    assert ranking.loc["meter", "verdict"] not in ("better", "probably better")
