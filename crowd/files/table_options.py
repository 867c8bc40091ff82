"""What a user can tell the table reader where a file does not speak for itself."""

import codecs
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from crowd.errors import InputError, suggest

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "repeats": ("add", "first"),
}


@dataclass(frozen=True)
class TableOptions:
    """Overrides for the reader. Each has a flag of the same name, and each is worked out when left unset."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """Role to header, 1-based position, several of either, or "none": {"speed": "v_mean"}."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Role to unit: {"speed": "m/s"}."""
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    day_starts: str | None = None
    """A clock time. Earlier clock times belong to the next day."""
    interval_s: float | None = None
    """How long each count lasted."""
    stamps: str | None = None
    """Whether a row's time is the "start" or the "end" of its interval."""
    uneven: bool = False
    """Each count fills the whole step to its neighbour, so that a long step is never a gap."""
    cumulative: bool | None = None
    """Whether the counts are running totals."""
    ignore: str | Sequence[str] = ()
    """Columns, sites or directions to leave out."""
    keep: str | Sequence[str] = ()
    """Columns, sites or directions to count with the rest, though they look like a total or not people."""
    repeats: str | None = None
    """Whether to "add" the rows that count one site at one time, or to take the "first"."""

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            value = getattr(self, key)
            if value is not None and value not in choices:
                allowed = " or ".join(f"'{choice}'" for choice in choices)
                raise InputError(f"--{key.replace('_', '-')} must be {allowed}, not {value!r}.")
        if self.interval_s is not None:
            require_positive("--interval-s", self.interval_s)
        if self.header_row is not None and not (isinstance(self.header_row, int) and self.header_row >= 1):
            raise InputError(f"--header-row counts from 1, and cannot be {self.header_row!r}.")
        if self.delimiter is not None and self.delimiter != "tab" and len(self.delimiter) != 1:
            raise InputError(f"--delimiter must be one character or 'tab', not {self.delimiter!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except LookupError as error:
                known = ("utf-8", "utf-16", "cp1252", "cp1256")
                raise InputError(
                    f"--encoding '{self.encoding}' is unknown. {suggest(self.encoding, known)}"
                ) from error


def require_positive(name: str, value: float, or_zero: bool = False) -> None:
    """Refuse a setting that is not a finite number above zero."""
    number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    if not number or value < 0 or (value == 0 and not or_zero):
        raise InputError(
            f"{name} must be a number {'of 0 or more' if or_zero else 'above 0'}, not {value!r}."
        )
