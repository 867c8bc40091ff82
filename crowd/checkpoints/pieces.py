"""Files that are named for their contents. What has not changed since the last checkpoint is not written."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from crowd.files import atomic

_OURS = re.compile(r"[0-9a-f]{64}|\.[0-9a-f]{12}\..+")  # pieces, and what `atomic.replacing` left


class DamagedError(Exception):
    """A piece is missing, or is not what was saved."""


class Pieces:
    """The pieces in one folder. One that is there is trusted only once it has been written or checked."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._sound: set[str] = set()
        self._settled: set[str] = set()

    def add(self, contents: memoryview) -> str:
        """Store some bytes, and return their name."""
        name = hashlib.sha256(contents).hexdigest()
        if name not in self._sound:
            with atomic.replacing(self.folder / name) as scratch:
                scratch.write_bytes(contents)
            self._sound.add(name)
        return name

    def adopt(self, file: Path) -> str:
        """Move a file in from the same disk, and return its name."""
        name = _digest_of(file)
        file.replace(self.folder / name)
        self._sound.add(name)
        self._settled.discard(name)
        return name

    def settle(self) -> None:
        """Wait until they are all on the disk itself, which is quicker than waiting for each in turn."""
        for name in self._sound - self._settled:
            with (self.folder / name).open("r+b") as file:
                os.fsync(file.fileno())
        self._settled = set(self._sound)

    def check(self, names: Iterable[str]) -> None:
        """Raise DamagedError or OSError unless they are all whole."""
        for name in names:
            if _digest_of(self.folder / name) != name:
                raise DamagedError(name)
            self._sound.add(name)

    def read(self, name: str) -> bytes:
        """Return a piece. It is checked as it is read, since others may be able to write to the folder."""
        contents = (self.folder / name).read_bytes()
        if hashlib.sha256(contents).hexdigest() != name:
            raise DamagedError(name)
        return contents

    def keep_only(self, names: set[str]) -> None:
        """Delete every other piece."""
        present = {file.name for file in self.folder.iterdir() if _OURS.fullmatch(file.name)}
        self._sound &= names & present
        self._settled &= self._sound
        for name in present - names:
            (self.folder / name).unlink()


def _digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_durably(path: Path, contents: bytes) -> None:
    """Write a file that is whole or absent, even after a power cut."""
    with atomic.replacing(path) as scratch, scratch.open("wb") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())
