"""Users' own interventions, in a form that can be sent to a worker and told apart from an edited one."""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from crowd.errors import InputError, suggest
from crowd.files.toml import MAX_TOML_BYTES, read_text


@dataclass(frozen=True)
class Recipe:
    """Makes a fresh copy of an intervention. Equal fingerprints mean equal code and settings."""

    name: str
    fingerprint: str
    original: Any = None
    source: str = ""
    settings: Mapping[str, Any] | None = None

    def build(self) -> Any:
        """Return a new object, so that no run sees what another left in it."""
        if self.original is not None:
            return deepcopy(self.original)
        file, _, name = self.name.rpartition(":")
        return getattr(_module(file, self.source), name)(**deepcopy(self.settings or {}))


def recipe_from_file(reference: str, settings: Mapping[str, Any], folder: Path) -> Recipe:
    """Return the recipe for "file.py:Class". It carries the file's text, so workers need no copy."""
    file, _, name = reference.rpartition(":")
    source = read_text(folder / file, MAX_TOML_BYTES)
    with blaming(reference):
        classes = [key for key, value in vars(_module(file, source)).items() if inspect.isclass(value)]
    if name not in classes:
        raise InputError(f"{file} has no class '{name}'. {suggest(name, classes)}")
    return _checked(Recipe(reference, _digest(name, source, settings), source=source, settings=settings))


def recipe_from_object(intervention: Any) -> Recipe:
    """Return the recipe for an object made in Python."""
    kind = type(intervention)
    try:
        state = pickle.dumps(intervention)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"{kind.__name__} cannot be sent to workers ({error}). Define it at the top level of a module."
        ) from error
    try:
        source = Path(inspect.getfile(kind)).read_bytes()
    except (OSError, TypeError):  # typed at a prompt: an edit cannot be seen, so its runs are never reused
        source = uuid.uuid4().bytes
    return _checked(Recipe(kind.__name__, _digest(state, source), original=intervention))


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Report an error in a user's code as bad input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} raised {type(error).__name__}: {error}") from error


def _checked(recipe: Recipe) -> Recipe:
    with blaming(recipe.name):
        built = recipe.build()
    if not (hasattr(built, "changes") or hasattr(built, "act")):
        raise InputError(
            f"{recipe.name} is not an intervention. Give a table of changes, or an object with the method "
            "changes(scenario) or act(model)."
        )
    return recipe


@cache
def _module(file: str, source: str) -> ModuleType:
    module = ModuleType(f"crowd_intervention_{_digest(source)[:12]}")
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(source, file, "exec"), vars(module))
    return module


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
