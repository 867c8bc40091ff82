"""Whose checkpoint it is: of which run, saved by which code, and for which user."""

import hashlib
import hmac
import json
import os
import pickle
import secrets
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from llvmlite import binding

from crowd.checkpoints.pickling import state_of
from crowd.errors import InputError
from crowd.files import atomic
from crowd.files.code import DATA_SUFFIXES, file_digest, files_in, library_versions
from crowd.files.locks import holding
from crowd.scenario.schema import Scenario

KEY_BYTES = 32


def run_digest(scenario: Scenario, guests: Sequence[object]) -> str:
    """Return a digest of a scenario, and of its controls' and watchers' code and state before the run."""
    digest = hashlib.sha256(json.dumps(scenario.to_dict()).encode())  # unsorted: draws follow the keys' order
    for guest in guests:
        digest.update(pickle.dumps(([*map(_code_of, type(guest).__mro__)], state_of(guest))))
    return digest.hexdigest()[:16]


@cache
def code_digest() -> str:
    """Return a digest of this package, its libraries and the processor that the kernels are made for."""
    files = files_in(Path(__file__).parents[1], (".py", *DATA_SUFFIXES))
    parts = [library_versions(), binding.get_host_cpu_name(), *map(file_digest, files)]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def key_file() -> Path:
    """Return the file of this user's key."""
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "crowd", "checkpoint.key")


def user_key() -> bytes:
    """Return the key, which is made on first use."""
    try:
        return _key_in(key_file().expanduser())
    except (OSError, RuntimeError, InputError) as error:
        raise OSError(
            f"{key_file()} cannot hold the key. Set XDG_STATE_HOME to a folder of yours."
        ) from error


def signature(message: bytes, key: bytes) -> bytes:
    """Return a line that only the key's holder can write. Loading a pickle runs whatever its author chose."""
    return hmac.new(key, message, "sha256").hexdigest().encode()


def _key_in(path: Path) -> bytes:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with holding(path.with_suffix(".lock"), wait=True):
        if not path.exists() or path.stat().st_size != KEY_BYTES:
            with atomic.replacing(path) as scratch:
                scratch.touch(mode=0o600)
                scratch.write_bytes(secrets.token_bytes(KEY_BYTES))
        return path.read_bytes()


def _code_of(class_: type) -> tuple[str, Any]:
    """A class that was typed into a notebook has no file, so its methods stand for it."""
    if file := getattr(sys.modules.get(class_.__module__), "__file__", None):
        return class_.__qualname__, file_digest(Path(file))
    methods = (each for each in vars(class_).values() if isinstance(each, FunctionType))
    return class_.__qualname__, [_text_of(method.__code__) for method in methods]


def _text_of(code: CodeType) -> str:
    constants = [_text_of(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return repr((code.co_code, code.co_names, constants))
