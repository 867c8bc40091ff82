"""Prints a pin for the lowest version that pyproject.toml allows of each dependency, and of each extra named.

python .ci/floors.py gis cluster > floors.txt
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def pin(requirement: str) -> str:
    """Return `name==floor`. Pip reads `numpy==2` as 2.0.0."""
    found = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,[^;]+)?", requirement)
    if not found:
        raise SystemExit(
            f"{PYPROJECT.name}: write '{requirement}' as name>=version, so that it can be tried."
        )
    return f"{found[1]}=={found[2]}"


def pins(extras: list[str]) -> list[str]:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    optional = [each for extra in extras for each in project["optional-dependencies"][extra]]
    return [pin(requirement) for requirement in project["dependencies"] + optional]


if __name__ == "__main__":
    print(*pins(sys.argv[1:]), sep="\n")
