"""Which code this process runs, so that no result of other code is taken for its own.

A release number would miss an edited checkout, so files are known by their contents.
"""

import hashlib
import json
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from crowd.errors import InputError
from crowd.files.code import DATA_SUFFIXES, file_digest, files_in, library_versions

PACKAGES = ("crowd", "calibration", "experiments")
MOST_NAMED = 5


class OtherCodeError(InputError):
    """A worker's code is not that of the command which sent it the task."""


def _our_files() -> Iterator[tuple[str, Path]]:
    for package in PACKAGES:
        spec = find_spec(package)
        for folder in map(Path, (spec.submodule_search_locations if spec else None) or ()):
            for path in files_in(folder, (".py", *DATA_SUFFIXES)):
                yield path.relative_to(folder.parent).as_posix(), path


# Read on import: a process goes on running the code that it loaded, whatever becomes of the files.
_PATHS = dict(_our_files())
_DIGESTS = {name: file_digest(path) for name, path in _PATHS.items()}
_UNCHECKED = {
    name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): name
    for name in _PATHS
    if name.endswith(".py")
}


@cache
def manifest() -> dict[str, str]:
    """Return the versions of Python and the libraries that decide results, and each of our files' digests."""
    return library_versions() | _DIGESTS


@cache
def code_version() -> str:
    """Return a digest of the manifest. It leaves out the bundled examples: a run's key has its scenario."""
    used = {
        name: value
        for name, value in manifest().items()
        if not (name.startswith("experiments/") and name.endswith(DATA_SUFFIXES))
    }
    return hashlib.sha256(json.dumps(used, sort_keys=True).encode()).hexdigest()[:16]


def require_same(expected: Mapping[str, str], found: Mapping[str, str]) -> None:
    """Raise OtherCodeError, naming what differs, unless two manifests agree."""
    names = [name for name in {**expected, **found} if expected.get(name) != found.get(name)]
    if names:
        more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
        raise OtherCodeError(", ".join(names[:MOST_NAMED]) + more)


def require_unedited() -> None:
    """Raise OtherCodeError if a module that was imported late had been edited since the manifest was read."""
    for module in [module for module in list(_UNCHECKED) if module in sys.modules]:
        if name := _UNCHECKED.get(module):
            require_same({name: _DIGESTS[name]}, {name: file_digest(_PATHS[name])})
            _UNCHECKED.pop(module, None)
