"""The table reader's flags, declared once for every command that reads a table.

@reads_tables
def command(table: Path, *, options: TableOptions) -> None: ...
"""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Annotated, Any

import typer

from crowd.errors import InputError
from crowd.files.table_options import TableOptions

_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "column": (list[str], "ROLE=NAME", "What a column is, such as speed=v_mean. May be repeated."),
    "unit": (list[str], "ROLE=UNIT", "A column's unit, such as speed=m/s. May be repeated."),
    "decimal": (str, ".|,", "The decimal mark, where 1,234 could be read two ways."),
    "date_order": (str, "dmy|mdy|ymd", "The order of day and month."),
    "encoding": (str, "NAME", "The text encoding, such as cp1256."),
    "delimiter": (str, "CHAR", "What parts the cells: one character, or 'tab'."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "header_row": (int, "N", "The row that names the columns."),
}
_TIME_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "day_starts": (str, "HH:MM", "Clock times before this belong to the next day."),
    "interval_s": (float, "N", "How long each count lasted."),
    "stamps": (str, "start|end", "Which end of its interval a row's time is."),
    "uneven": (bool, None, "A long step between rows is a long count, not a gap."),
    "cumulative": (bool, None, "The counts are running totals."),
    "ignore": (list[str], "NAME", "Leave out a column, or the rows with this name. May be repeated."),
    "keep": (list[str], "NAME", "Count one that looks like a total, or not like people. May be repeated."),
    "repeats": (str, "add|first", "What to do with rows that count one site at one time."),
}

Command = Callable[..., None]


def reads_tables(command: Command) -> Command:
    """Replace a command's `options` parameter with the reader's flags."""
    return _with_flags(command, _FLAGS)


def reads_named_columns(command: Command) -> Command:
    """As `reads_tables`, for a table whose columns have set names and units."""
    return _with_flags(
        command, {name: flag for name, flag in _FLAGS.items() if name not in ("column", "unit")}
    )


def reads_counts(command: Command) -> Command:
    """As `reads_tables`, with the flags for times and intervals too."""
    return _with_flags(command, _FLAGS | _TIME_FLAGS)


def show_notes(path: object, notes: Iterable[str]) -> None:
    """Say how a file was read."""
    print(f"Read {path}", *(f"  {note}" for note in notes), sep="\n")


def pairs(flag: str, texts: Iterable[str] | None, example: str) -> list[tuple[str, str]]:
    """Split each use of a KEY=VALUE flag."""
    split = [text.partition("=") for text in texts or ()]
    for key, sign, value in split:
        if not (key.strip() and value.strip()):
            raise InputError(f"{flag} '{key}{sign}{value}' must have the form {example}.")
    return [(key.strip(), value.strip()) for key, _, value in split]


def _with_flags(command: Command, flags: dict[str, tuple[Any, str | None, str]]) -> Command:
    @wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: value for name in flags if (value := arguments.pop(name)) is not None}
        columns: dict[str, list[str]] = {}
        for role, name in pairs("--column", given.pop("column", ()), "ROLE=NAME, such as speed=v_mean"):
            columns.setdefault(role.casefold(), []).append(name)
        units = pairs("--unit", given.pop("unit", ()), "ROLE=UNIT, such as speed=m/s")
        options = TableOptions(columns, {role.casefold(): unit for role, unit in units}, **given)
        command(**arguments, options=options)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    for name, (kind, metavar, text) in flags.items():
        annotation = Annotated[kind | None, typer.Option(metavar=metavar, help=text)]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
