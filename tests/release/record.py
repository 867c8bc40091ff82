"""Writes the examples, the stored files and interface.json with the release's own code. See README.md."""

import contextlib
import json
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import interface
from interface import RELEASE

import crowd
from experiments.cli.app import main

SOURCE = Path(crowd.__file__).parents[1]
STORING = (
    "calibrate counts.csv --starts 1 --draws 1 --sensitivity none --no-report --out stored/calibration",
    "grade makkah-minutes --body korean --out stored/grade",
    "run evening.toml --set profile=stored/calibration/profile.toml "
    "--set standard=stored/grade/standard.toml --set output.trajectory_fps=1 --no-report --out stored/run",
    "observe stored/run/trajectories.parquet --export --out stored/observe",
    "batch options.toml --no-report --out stored/batch",
    "new khalid --out stored/new",
    "demand ring-counts --out stored/demand",
)
BULKY = ("*.png", "*.svg", "figures", "trials.jsonl", ".lock")


def copy_examples():
    folder = RELEASE / "examples"
    folder.mkdir()
    for script in SOURCE.glob("examples/*.py"):
        shutil.copy(script, folder)
    for page in [SOURCE / "README.md", *SOURCE.glob("docs/**/*.md")]:
        blocks = re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))
        for number, block in enumerate(blocks, 1):
            name = page.stem if len(blocks) == 1 else f"{page.stem}-{number}"
            (folder / f"{name}.py").write_text(block, encoding="utf-8")


def store():
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(RELEASE / "inputs", ".", dirs_exist_ok=True)
        for line in STORING:
            try:
                main(shlex.split(line))
            except SystemExit as end:
                assert not end.code, line
        shutil.copytree("stored", RELEASE / "stored", ignore=shutil.ignore_patterns(*BULKY))


def outputs_of(run, name):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        interface.lay_out(Path(scratch))
        run(name)
        return interface.outputs("out")


if __name__ == "__main__":
    copy_examples()
    store()
    examples = sorted(file.stem for file in RELEASE.glob("examples/*.py"))
    record = {
        "flags": interface.flags(),
        "arguments": {path: interface.arguments(each) for path, each in interface.signatures().items()},
        "examples": {name: outputs_of(interface.run_example, name) for name in examples},
        "commands": {line: outputs_of(interface.run_command, line) for line in interface.COMMANDS},
    }
    # Each list of names takes one line.
    text = re.sub(r"\[[^\[\]{}]*\]", lambda names: " ".join(names[0].split()), json.dumps(record, indent=1))
    (RELEASE / "interface.json").write_text(text + "\n", encoding="utf-8")
