"""The modules that users' own interventions draw on. A worker loads its own copies, which may differ."""

import ast
import hashlib
import inspect
import io
import pickle
import sys
from collections.abc import Iterable, Mapping
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from calibration.provenance import PACKAGES, require_same
from crowd.files.code import LIBRARIES, file_digest, files_in
from experiments.batch.interventions.custom import Recipe

INSTALLED_IN = {"site-packages", "dist-packages"}
KNOWN = {*sys.stdlib_module_names, *PACKAGES, *LIBRARIES}  # the code's version covers these
SCRIPT = "__main__"

_last_seen: dict[
    Path, tuple[ModuleSpec | int, str]
] = {}  # a file's module or time of writing, and its digest


def modules_of(recipes: Iterable[Recipe]) -> dict[str, str]:
    """Return a digest of each top-level module or package that the interventions import, at any remove."""
    waiting: set[str] = set()
    for recipe in recipes:
        waiting |= _imports(recipe.source) | _defining(recipe.original)
    digests: dict[str, str] = {}
    if SCRIPT in waiting and (script := getattr(sys.modules[SCRIPT], "__file__", None)):
        waiting |= _imports_of_files([Path(script)])  # its own text is in the recipe's fingerprint
    seen = {SCRIPT, *KNOWN}
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        if spec := _spec(name):
            digests[name] = _digest(spec)
            # An installed library is taken whole, without reading on into all that it imports.
            waiting |= _imports_of_files(f for f in _files(spec) if INSTALLED_IN.isdisjoint(f.parts))
    return dict(sorted(digests.items()))


def require_same_modules(expected: Mapping[str, str]) -> None:
    """Raise OtherCodeError if this process has loaded another version of one of these modules."""
    found = {name: _digest(spec) for name in expected if name in sys.modules and (spec := _spec(name))}
    require_same({name: expected[name] for name in found}, found)


def _spec(name: str) -> ModuleSpec | None:
    try:
        return find_spec(name)
    except (ImportError, ValueError):
        return None


def _digest(spec: ModuleSpec) -> str:
    """A file that is loaded keeps its digest until it is reloaded, as its module keeps its code."""
    family = (module for name, module in sys.modules.copy().items() if name.partition(".")[0] == spec.name)
    loaded = {own.origin: own for module in family if (own := getattr(module, "__spec__", None))}
    parts = []
    for file in _files(spec):
        version = loaded.get(str(file)) or file.stat().st_mtime_ns
        seen, digest = _last_seen.get(file, (None, ""))
        if not (seen is version if isinstance(version, ModuleSpec) else seen == version):
            digest = file_digest(file)
            _last_seen[file] = version, digest
        parts.append((file.name, digest))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _files(spec: ModuleSpec) -> list[Path]:
    folders = [folder for folder in map(Path, spec.submodule_search_locations or ()) if folder.is_dir()]
    files = [file for folder in folders for file in files_in(folder, (".py",))] or [Path(spec.origin or "")]
    return [file for file in files if file.is_file()]


def _imports_of_files(files: Iterable[Path]) -> set[str]:
    sources = (file.read_bytes() for file in files if file.suffix == ".py")
    return {name for source in sources for name in _imports(source)}


def _imports(source: str | bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # then nothing can import it either
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {name.partition(".")[0] for name in names}


def _defining(intervention: Any) -> set[str]:
    """Return the modules of the classes and functions in an object, which a pickle holds only by name."""
    names = set()

    class Noting(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if inspect.isclass(part) or inspect.isfunction(part):
                names.add(part.__module__.partition(".")[0])
            return NotImplemented

    Noting(io.BytesIO()).dump(intervention)
    return names
