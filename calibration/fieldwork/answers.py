"""Survey answers in a table: which columns hold them, and what each is worth."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crowd.files.cells import SAMPLE_ROWS
from crowd.files.headers import EXACT, words
from crowd.files.numbers import MISSING, plain
from crowd.files.table import Table, listed

_ABOUT_THE_PERSON = frozenset(
    ("age", "sex", "gender", "education", "nationality", "no", "number", "group", "day")
)


def spelling(answer: str) -> str:
    """Return one spelling for an answer however it was typed, or "" for none."""
    text = " ".join(plain(answer).casefold().split())
    if re.fullmatch(MISSING, text):
        return ""
    if re.fullmatch(r"[+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?", text):
        return f"{float(text.replace(',', '.')):g}"
    return text


def coded(table: Table, header: str, worth: Mapping[str, float], remedy: str) -> NDArray[np.float64]:
    """Return what each answer in a column is worth, with NaN where there is none."""
    codes, typed = pd.factorize(table.cells[header])
    answers = [spelling(text) for text in typed]
    unknown = np.array([bool(answer) and answer not in worth for answer in answers])
    table.refuse(unknown[codes], header, f"is not a known answer. {remedy}")
    return np.array([worth.get(answer, np.nan) for answer in answers], dtype=float)[codes]


def answer_columns(table: Table, known: Collection[str], taken: Collection[str | None] = ()) -> list[str]:
    """Return the user's answer columns, or else those whose cells are mostly known answers."""
    if chosen := table.chosen("answer"):
        return chosen
    keys = [name for role in ("respondent", "site", "time", "date") for name in table.candidates(role, EXACT)]
    found = []
    for header in table.headers:
        answers = [answer for text in table.cells[header].head(SAMPLE_ROWS) if (answer := spelling(text))]
        personal = _ABOUT_THE_PERSON.issuperset(words(header)) and not header.isdecimal()
        if (
            header not in (*taken, *keys)
            and not personal
            and 2 * sum(a in known for a in answers) > len(answers)
        ):
            found.append(header)
    if not found:
        raise table.error(
            f"no column of answers among {listed(table.headers)}. Pass --column answer=NAME for each."
        )
    if unused := [name for name in table.headers if name not in (*found, *taken, *keys)]:
        table.note(f"Not used: {listed(unused)}.")
    return found


def one_row_each(table: Table) -> Table:
    """Return a table with a row per respondent, from one that may have a row per respondent and question."""
    who, what = table.find("respondent", EXACT), table.find("factor", EXACT)
    answers = table.chosen("answer") or [
        name
        for name in table.headers
        if words(name) in (["answer"], ["response"], ["rating"], ["importance"])
    ]
    if not (who and what and len(answers) == 1):
        return table
    roles = {role: name for role, name in table.options.columns.items() if role != "factor"}
    roles["answer"] = list(table.labels(what).unique())
    return replace(table.spread([who], what, answers[0]), options=replace(table.options, columns=roles))
