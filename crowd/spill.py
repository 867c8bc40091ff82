"""Arrays with a row for each of a day's arrivals, of which only the rows in use are in memory.

A long one is mapped onto a temporary file without a name, which ends with the array or the process.
`release` hands all their pages back to the system, which fetches a page again when it is next used. Ids
follow the order of arrival, so the pages that come back are those of the people on the site.
"""

import math
import mmap
import os
import shutil
import tempfile
import threading
import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from crowd.errors import CrowdError

LEAST_ROWS = 50_000  # a shorter array is not worth a file
# Without room set aside, a disk that filled up would end the process at some later write.
CAN_SPILL = hasattr(os, "posix_fallocate") and hasattr(mmap, "MADV_DONTNEED")
ON_DISK = "/var/tmp"  # on many systems /tmp is itself in memory


class _Pages(mmap.mmap):
    process: int


_mapped: weakref.WeakSet[_Pages] = weakref.WeakSet()
_lock = threading.Lock()


def spilled(shape: int | tuple[int, ...], dtype: DTypeLike, fill: Any = None) -> np.ndarray:
    """Return a new array of zeros, or of `fill`. It stays in memory if it is short, or no disk has room."""
    shape, dtype = (shape if isinstance(shape, tuple) else (shape,)), np.dtype(dtype)
    pages = _map(math.prod(map(int, shape)) * dtype.itemsize) if max(shape) >= LEAST_ROWS else None
    array = np.zeros(shape, dtype) if pages is None else np.ndarray(shape, dtype, pages)
    if fill is not None:
        array[...] = fill
        release()
    return array


def spilled_copy(array: np.ndarray) -> np.ndarray:
    """Return a copy that is `spilled`."""
    return spilled(array.shape, array.dtype, array)


def release() -> None:
    """Take every spilled array out of this process's memory. No value changes."""
    with _lock:
        for pages in _mapped:
            with suppress(OSError):  # locked pages stay
                pages.madvise(mmap.MADV_DONTNEED)


def room_bytes() -> int:
    """Return how much can be spilled."""
    return max((shutil.disk_usage(folder).free for folder in _folders()), default=0)


def is_spilled(array: np.ndarray) -> bool:
    """Tell whether an array, or the one that it is a view of, is on a file."""
    return _pages_of(array) is not None


def require_own(array: np.ndarray) -> None:
    """Refuse an array that a fork has left shared, since each process would see the other's changes."""
    if (pages := _pages_of(array)) is not None and pages.process != os.getpid():
        raise CrowdError("A model with so many arrivals cannot go on after a fork. Build it in this process.")


class Log:
    """Records that are only ever added to."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._room, self._size = np.zeros(0, dtype), 0

    def __len__(self) -> int:
        return self._size

    @property
    def rows(self) -> np.ndarray:
        """A view of those so far."""
        return self._room[: self._size]

    def add(self, count: int) -> np.ndarray:
        """Return `count` new records, for the caller to fill."""
        earlier, self._size = self.rows, self._size + count
        if self._size > len(self._room):
            self._room = spilled(2 * self._size, earlier.dtype)
            self._room[: len(earlier)] = earlier
        return self._room[len(earlier) : self._size]


def _folders() -> list[str]:
    if not CAN_SPILL:
        return []
    folders = [own] if (own := os.environ.get("TMPDIR")) else [ON_DISK, "/tmp"]
    return [folder for folder in folders if os.access(folder, os.W_OK)]


def _map(size_bytes: int) -> _Pages | None:
    for folder in _folders() if size_bytes else ():
        with suppress(OSError), tempfile.TemporaryFile(dir=folder) as file:
            os.posix_fallocate(file.fileno(), 0, size_bytes)
            pages = _Pages(file.fileno(), size_bytes)
            pages.process = os.getpid()
            with _lock:
                _mapped.add(pages)
            return pages
    return None


def _pages_of(array: Any) -> _Pages | None:
    while isinstance(array, np.ndarray):
        array = array.base
    return array if isinstance(array, _Pages) else None
