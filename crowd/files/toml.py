"""TOML files as editors really save them: with a byte-order mark, in UTF-16, with CRLF."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from crowd.errors import InputError
from crowd.files.atomic import write_text
from crowd.files.kinds import refuse_other_kinds, refuse_other_text, unicode_encoding

MAX_TOML_BYTES = 20_000_000
WANTED = "a .toml file of settings"


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with Unix line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 1_000_000} MB.")
    try:
        text = raw.decode(unicode_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not Unicode text. Save the file as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's tables."""
    refuse_other_kinds(path, WANTED)
    try:
        return tomllib.loads(read_text(path, MAX_TOML_BYTES))
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        refuse_other_text(path, WANTED, ".toml")
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: not valid TOML: {error}. Put text in straight quotes, and write decimals with a point."
        ) from error


def write_toml(path: Path, data: dict[str, Any], comment: str = "") -> None:
    """Write tables atomically, under an optional comment."""
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    write_text(path, heading + tomli_w.dumps(data))
