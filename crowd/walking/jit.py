"""The compiler's flags and cache, defined once for every kernel."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import extending

# fastmath=True would also assume that nothing is NaN or infinite. Reassociation is left out as well:
# the pair loops are vectors already, and a fixed order of sums keeps threads bit-identical.
_FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}, "nogil": True}
# Kernels allocate nothing, so they need no reference counts, which cost more than the arithmetic.
_FLAGS |= {"_nrt": False, "no_cfunc_wrapper": True}
_INLINE_FLAGS: dict[str, Any] = {**_FLAGS, "forceinline": True, "no_cpython_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that Python calls, and keep the machine code on disk."""
    folder = _cache_folder()
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=folder is not None, **_FLAGS)(function)
    finally:
        config.CACHE_DIR = previous


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a piece of physics into the kernels that call it."""
    return numba.njit(**_INLINE_FLAGS)(function)


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a long piece once, for kernels to call where each inlined copy would take seconds."""
    return numba.njit(**{**_INLINE_FLAGS, "forceinline": False})(function)


def intrinsic(function: Callable[..., Any], literal: bool = False) -> Callable[..., Any]:
    """Teach kernels a function that emits its own instructions. Callers leave out its first argument."""
    return extending.intrinsic(prefer_literal=literal)(function)


@cache
def _cache_folder() -> Path | None:
    """Return a writable folder named for all kernel sources, since numba misses edits to a callee."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(numba.__version__.encode())
    for file in sorted(package.rglob("*.py")):
        source = file.read_bytes()
        if file.parent.name == "walking" or b"crowd.walking.jit" in source:
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "crowd", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
