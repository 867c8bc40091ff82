"""What tells one version of the code from another: its files' contents, and its libraries."""

import hashlib
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

LIBRARIES = ("llvmlite", "mesa", "numba", "numpy", "pandas", "pydantic", "scipy", "shapely")
DATA_SUFFIXES = (".toml", ".csv")
NOT_SHIPPED = ("__pycache__", "out")  # folders that appear in a checkout with use


def file_digest(path: Path) -> str:
    """Return a digest of a file, whatever its line ends."""
    try:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
    except OSError:
        return "unreadable"


def files_in(folder: Path, suffixes: tuple[str, ...]) -> Iterator[Path]:
    """Yield a package's files of some kinds, in order."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name in NOT_SHIPPED:
            continue
        if path.suffix in suffixes:
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from files_in(path, suffixes)


def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that decide results."""
    libraries = {name: metadata.version(name) for name in LIBRARIES}
    return {"Python": "{}.{}".format(*sys.version_info)} | libraries
