"""The Hong Kong method's two tables: importance ratings, and votes for photographs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.fieldwork.answers import answer_columns, coded, one_row_each, spelling
from calibration.fieldwork.preferences import WEIGHTS, frequencies, photo_standard
from crowd.errors import InputError
from crowd.files.headers import EXACT
from crowd.files.measures import measures_in
from crowd.files.table import Table, TableOptions, listed, read_table
from crowd.service import columns
from crowd.service.standards import GRADES, Standard

_LEVELS = {
    word: weight
    for weight, spellings in zip(
        WEIGHTS,
        (
            ("not important", "unimportant"),
            ("less important", "slightly important"),
            ("general", "neutral", "moderately important"),
            ("important",),
            ("very important",),
        ),
        strict=True,
    )
    for word in spellings
}


@dataclass(frozen=True)
class Ratings:
    """`frequencies` has a row per factor. `answers` has a row per respondent, where the file has."""

    frequencies: pd.DataFrame
    answers: pd.DataFrame | None
    notes: list[str]


def read_ratings(path: str | Path, options: TableOptions | None = None, lowest: int | None = None) -> Ratings:
    """Read a row per respondent with a column per factor, or a row per factor with five frequencies.

    Answers are words, or five numbers from `lowest` up. It is 1 or -2 where the answers show which.
    """
    table = one_row_each(read_table(path, options))
    if levels := _level_columns(table):
        texts = [name for name in table.headers if not table.is_numeric(name) and name not in levels]
        factor = table.find("factor") or (texts[0] if len(texts) == 1 else table.require("factor"))
        names = table.labels(factor)
        table.refuse(
            (names.duplicated() | (names == "")).to_numpy(), factor, "must name a factor, once only."
        )
        counted = {weight: table.numbers(name) for weight, name in zip(WEIGHTS, levels, strict=True)}
        for name, values in zip(levels, counted.values(), strict=True):
            table.refuse(np.isnan(values), name, "needs a frequency. Write 0 if nobody chose it.")
        table.note(f"factor: '{factor}', with frequencies from least to most important in {listed(levels)}")
        return Ratings(pd.DataFrame(counted, index=names.to_numpy()), None, table.notes)

    factors = answer_columns(table, {*_LEVELS, *map(str, range(-2, 6))})
    seen = {spelling(text) for name in factors for text in table.cells[name].unique()}
    numbers = {number for number in range(-2, 6) if str(number) in seen}
    if lowest is None and numbers:
        fitting = [low for low in (1, -2) if numbers <= set(range(low, low + 5))]
        if len(fitting) != 1:
            raise table.error(
                f"answers from {min(numbers)} to {max(numbers)} do not show the scale. Pass --lowest 1 for "
                "1 to 5, --lowest 0 for 0 to 4, or --lowest -2 for -2 to 2."
            )
        lowest = fitting[0]
    scale = {} if lowest is None else {str(lowest + step): weight for step, weight in enumerate(WEIGHTS)}
    table.note(f"factors: {listed(factors, 30)}")
    if numbers:
        table.note(f"An answer of {lowest} is 'not important'. If not, pass --lowest N.")
    remedy = f"Use {listed(scale or _LEVELS)}."
    answers = pd.DataFrame({name: coded(table, name, _LEVELS | scale, remedy) for name in factors})
    return Ratings(frequencies(answers), answers, table.notes)


def read_photo_standard(
    path: str | Path, options: TableOptions | None = None
) -> tuple[Standard, float, list[str]]:
    """Return the standard, the emptiest photograph's space in m², and notes on how the file was read.

    The file has a row per photograph: its grade, its space (or density), and its votes. Without a column
    of votes, each row is one person's choice.
    """
    table = read_table(path, options)
    header = table.require("grade")
    letters = {grade.lower(): rank for rank, grade in enumerate(GRADES[:-1])}
    ranks = coded(
        table, header, letters, "Use A to E: the grade whose most crowded edge the photograph may show."
    )
    table.refuse(np.isnan(ranks), header, "needs a grade. Fill in every row.")
    if not (table.find("space") or table.find("density")):
        table.require("space")
    votes = table.find("votes") or table.find("count", EXACT)
    measures = measures_in(table.without([votes] if votes else []), derive=False).frame
    space = measures[columns.SPACE] if columns.SPACE in measures else 1 / measures[columns.DENSITY]
    photos = pd.DataFrame(
        {
            "grade": np.array(list(GRADES))[ranks.astype(int)],
            columns.SPACE: space.to_numpy(),
            "votes": table.numbers(votes) if votes else 1.0,
        }
    )
    complete = np.isfinite(photos[[columns.SPACE, "votes"]]).all(axis=1).to_numpy()
    table.refuse(~complete, header, "needs the space and the votes of its photograph. Fill them in.")
    others = [name for name in table.headers if name != votes and table.is_numeric(name)]
    if not votes and len(others) > 1 and not photos.duplicated().any() and table.chosen("votes") is None:
        raise table.error(
            f"no votes among {listed(others)}. Pass --column votes=NAME, or --column votes=none."
        )
    table.note(f"grade: '{header}'; votes: " + (f"'{votes}'" if votes else "one a row"))
    try:
        return photo_standard(photos), float(photos[columns.SPACE].max()), table.notes
    except InputError as error:
        raise table.error(str(error)) from error


def _level_columns(table: Table) -> list[str]:
    """Return the five columns of a table of frequencies, from least to most important, or none."""
    names = {spelling(name.replace("_", " ").split("(")[0]): name for name in table.headers}
    by_weight = {_LEVELS[word]: name for word, name in names.items() if word in _LEVELS}
    if len(by_weight) == len(WEIGHTS):
        return [by_weight[weight] for weight in WEIGHTS]
    for low in (-2, 1):
        scale = [str(low + step) for step in range(len(WEIGHTS))]
        if set(scale) <= names.keys() and (low < 0 or table.find("factor")):
            return [names[level] for level in scale]
    return []
