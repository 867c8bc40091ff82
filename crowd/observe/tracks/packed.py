"""Files that cannot be read where they lie: gzip, and pipes, which can be read only once."""

import gzip
import io
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crowd.errors import InputError
from crowd.observe.tracks.tracks import MAX_BYTES

GZIP_START = b"\x1f\x8b"
CHUNK_BYTES = 1 << 22
# The most by which deflate can shrink anything.
MAX_PACKING = 1032


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the path itself if it is a plain file, and else that of a plain, temporary copy."""
    with path.open("rb") as file:
        packed = file.peek(2).startswith(GZIP_START)
        if not packed and path.is_file():
            yield path
            return
        if path.is_file():
            _check_stated_size(file)
        with tempfile.TemporaryDirectory(prefix="crowd-") as folder:
            copy = Path(folder) / "tracks"
            _copy(gzip.GzipFile(fileobj=file) if packed else file, copy)
            yield copy


def _check_stated_size(file: io.BufferedReader) -> None:
    """Refuse at once by gzip's last four bytes. They may understate the size, so copying counts it too."""
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - 4, 0))
    stated = int.from_bytes(file.read(4), "little")
    file.seek(0)
    if MAX_BYTES < stated <= MAX_PACKING * size:
        raise InputError(f"{_too_large()} If it is not that large, it is cut short: copy it again.")


def _copy(source: io.BufferedIOBase, copy: Path) -> None:
    try:
        with copy.open("wb") as target:
            while chunk := source.read(CHUNK_BYTES):
                if target.tell() + len(chunk) > MAX_BYTES:
                    raise InputError(_too_large())
                target.write(chunk)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"a gzip archive that is damaged or cut short ({error}). Copy it again.") from error
    except OSError as error:
        raise InputError(
            f"cannot be unpacked in {tempfile.gettempdir()} ({error.strerror}). "
            "Set TMPDIR to a folder with more room, or split the file by time."
        ) from error


def _too_large() -> str:
    return f"it unpacks to more than the limit of {MAX_BYTES / 10**9:g} GB. Split it by time."
