"""Locks between processes. Each ends with its process, however that ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def holding(path: Path, wait: bool = False) -> Iterator[bool]:
    """Yield whether the lock was got, which it never is on a disk without locks. No file is left."""
    from filelock import FileLock  # it is slow to load

    lock = FileLock(path)
    with suppress(OSError, NotImplementedError):
        lock.acquire(blocking=wait)
    try:
        yield lock.is_locked
    finally:
        if lock.is_locked:
            with suppress(OSError):
                path.unlink()
            lock.release()
