"""Saif's (2009) questionnaire: the grade that walkers perceive, against the grade that is measured."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from scipy.interpolate import make_interp_spline

from calibration.fieldwork.answers import answer_columns, coded, one_row_each, spelling
from crowd.errors import InputError
from crowd.files.headers import EXACT
from crowd.files.measures import measures_in
from crowd.files.numbers import holds
from crowd.files.table import Table, TableOptions, listed, read_table
from crowd.service import columns
from crowd.service.grading import GRADES, grade, grades_of, most_probable, ranks_of
from crowd.service.standards import DEFAULT_STANDARD, Standard, load_standard

# The choices of Saif's Table 2, first to last.
_SCALES = (
    "not restricted, moderately restricted, restricted, very restricted, severely restricted",
    "absent, light, moderate, considerable, severe",
    "never, rare, occasional, frequent, considerable, always",
    "very easy, easy, slightly easy, difficult, extremely difficult, impossible",
)
_LETTERS = {letter.lower(): rank for rank, letter in enumerate(GRADES, 1)}
_CHOICES = {str(rank): rank for rank in _LETTERS.values()}
_MEASURES = ("flow", "density", "speed", "space")


@dataclass(frozen=True)
class Slope:
    """Perceived rank = `slope` x measured rank. Below 1, people feel better off than the standard says."""

    slope: float
    low: float
    high: float
    """With `low`, the 95% interval."""
    pairs: int


def perceived_grades(answer_ranks: ArrayLike) -> pd.DataFrame:
    """Return `answers`, `mean_rank` and the most probable grade `perceived` for each row of ranks."""
    ranks = pd.DataFrame(np.asarray(answer_ranks, dtype=float))
    return pd.DataFrame(
        {
            "answers": ranks.count(axis=1),
            "mean_rank": ranks.mean(axis=1),
            "perceived": grades_of(most_probable(ranks)),
        }
    )


def perceived_slope(perceived_ranks: ArrayLike, measured_ranks: ArrayLike) -> Slope:
    """Return the least-squares slope through the origin, sum(p m) / sum(m²), over complete pairs."""
    pairs = np.column_stack([perceived_ranks, measured_ranks]).astype(float)
    perceived, measured = pairs[~np.isnan(pairs).any(axis=1)].T
    if len(measured) < 2:
        raise InputError("A slope needs at least two people with both a perceived and a measured grade.")
    slope = perceived @ measured / (measured @ measured)
    variance = np.sum((perceived - slope * measured) ** 2) / (len(measured) - 1)
    margin = stats.t.ppf(0.975, len(measured) - 1) * np.sqrt(variance / (measured @ measured))
    return Slope(float(slope), float(slope - margin), float(slope + margin), len(measured))


def perceived_standard(slope: float, reference: Standard, name: str = "perceived") -> Standard:
    """Return the reference standard with each limit moved to where people perceive that change of grade.

    The change from rank r to r + 1 is perceived at a measured rank of (r + 0.5) / slope. Limits are
    interpolated, and at the ends extrapolated, in their logarithms.
    """
    changes = np.arange(1, len(GRADES)) + 0.5

    def moved(limits: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if limits is None:
            return None
        at = np.exp(make_interp_spline(changes, np.log(limits), k=1)(changes / slope))
        return tuple(float(f"{limit:.4g}") for limit in at)

    title = f"{reference.title} as perceived (slope {slope:.2f})"
    return Standard(
        name,
        title,
        moved(reference.space_m2) or (),
        moved(reference.flow_per_m_min),
        moved(reference.speed_m_min),
    )


def read_questionnaire(
    path: str | Path,
    options: TableOptions | None = None,
    answer_grades: Mapping[str, str] | None = None,
    standard: Standard | str = DEFAULT_STANDARD,
) -> tuple[pd.DataFrame, list[str]]:
    """Return each respondent's `perceived` and `measured` grade, and notes on how the file was read.

    Letters are grades, and the nth choice is the nth grade, unless `answer_grades` says otherwise: with
    {"5": "F"} for every question, or {"q7:5": "F"} for one. The measured grade is the file's own, or else
    is worked out from its flow, density and speed under `standard`.
    """
    table = one_row_each(read_table(path, options))
    stated = table.find("measured", EXACT)
    measures = [name for role in _MEASURES for name in table.candidates(role, EXACT)]
    result = perceived_grades(_answer_ranks(table, {stated, *measures}, answer_grades or {}))
    if stated:
        table.note(f"measured grade: '{stated}'")
        result["measured"] = grades_of(coded(table, stated, _LETTERS | _CHOICES, "Use A to F."))
    elif measures:
        standard = load_standard(standard)
        table.note(f"measured grade: under {standard.title}")
        result["measured"] = grade(measures_in(table).frame, standard)[columns.LOS].array
    who = table.find("respondent", EXACT)
    result.insert(0, "respondent", table.labels(who).to_numpy() if who else np.arange(1, len(result) + 1))
    return result, table.notes


def _answer_ranks(
    table: Table, taken: set[str | None], answer_grades: Mapping[str, str]
) -> NDArray[np.float64]:
    for header in table.headers:
        strings = table.cells[header].str.upper()
        if header not in taken and holds(strings, "[A-F]*").all() and holds(strings, ".{5,}").any():
            table.note(f"answers: the letters in '{header}'")
            letters = [letter or None for row in zip_longest(*strings, fillvalue="") for letter in row]
            return ranks_of(pd.Series(letters)).reshape(-1, len(strings)).T

    given: dict[str | None, dict[str, int]] = {}
    for key, letter in answer_grades.items():
        if letter.lower() not in _LETTERS:
            raise InputError(f"--map {key}={letter}: the grade must be A to F.")
        question, _, answer = key.rpartition(":")
        given.setdefault(table.header(question) if question else None, {})[spelling(answer)] = _LETTERS[
            letter.lower()
        ]
    known = {
        *_LETTERS,
        *_CHOICES,
        *", ".join(_SCALES).split(", "),
        *(a for own in given.values() for a in own),
    }
    numbered = [name for name in table.headers if re.match(r"(?i)(?:q|question|س|سؤال)?[ _.]*\d", name)]
    questions = table.chosen("answer") or numbered or answer_columns(table, known, taken)
    table.note(f"answers: {listed(questions)}. If not, pass --column answer=NAME for each.")
    ranks = []
    for header in questions:
        own = given.get(None, {}) | given.get(header, {})
        seen = {spelling(text) for text in table.cells[header].unique()}
        # "Considerable" is the fourth choice on one scale and the fifth on another.
        scales = [scale.split(", ") for scale in _SCALES]
        fits = [len(seen.intersection(scale)) for scale in scales]
        if "considerable" in seen - own.keys() and fits.count(max(fits)) > 1:
            raise table.error(
                f"'considerable' in '{header}' may be D or E. Pass --map '{header}:considerable=D'."
            )
        words = {word: (_CHOICES | own)[str(n)] for n, word in enumerate(scales[np.argmax(fits)], 1)}
        if seen & (_CHOICES.keys() | words.keys()) - own.keys():
            table.note(
                "The first choice is taken as A, the second as B, and so on. To change one, pass --map 5=F."
            )
        remedy = "Use A to F or 1 to 6, or pass --map ANSWER=GRADE."
        ranks.append(coded(table, header, _LETTERS | _CHOICES | words | own, remedy))
    return np.column_stack(ranks)
