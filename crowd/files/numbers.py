"""Numbers as people type them: either decimal mark, grouped thousands, Arabic-Indic digits."""

import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from crowd.errors import InputError

_PLAIN_CHARACTERS = str.maketrans("٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹−–—،٫٬’", "01234567890123456789---,. '")
# Patterns must suit both Python and Arrow, as pandas may hand them to either. Arrow's \d is ASCII alone.
DIGIT = "[0-9٠-٩۰-۹０-９]"
MISSING = r"(?i)|n/?\.?a\.?|nan|nat|null|none|undefined|missing|no data|-+|\?|\.+|#[a-z/0]+[!?]?"
_LARGEST = 1e18  # so that no sum of squares overflows
_SIGN, _POWER = "[+-]?", r"(?:[eE][+-]?\d+)?"
# 1,234 and 1.234: a thousand and more, or one and a bit.
_EITHER = _SIGN + r"[1-9]\d{0,2}[.,]\d{3}"
_WITH_MARK = {
    mark: rf"{_SIGN}(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_POWER}"
    for mark, other in (".,", ",.")
}


def plain(text: str) -> str:
    """Return text with Western digits and ordinary spaces and signs."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN_CHARACTERS)


def plain_cells(cells: pd.Series) -> pd.Series:
    """Return a column with Western digits and ordinary spaces and signs."""
    foreign = holds(cells, r"(?s).*[^\x00-\x7f].*")
    if not foreign.any():
        return cells
    cells = cells.copy()
    # The Arabic decimal mark leaves no doubt, so three digits after it gain a fourth.
    sure = cells[foreign].str.replace(rf"^({DIGIT}+٫{DIGIT}{{3}})$", r"\1٠", regex=True)
    codes, spellings = pd.factorize(sure)
    cells[foreign] = np.array([plain(text) for text in spellings], dtype=object)[codes]
    return cells


def holds(cells: pd.Series, pattern: str) -> NDArray[np.bool_]:
    """Return which cells match a pattern from end to end."""
    found = pc.match_substring_regex(pa.array(cells, pa.string()), f"^(?:{pattern})$")
    return np.array(found, dtype=bool)


def numeric_share(cells: pd.Series) -> float:
    """Return the share of numbers among the cells that are not missing, or NaN if all are."""
    cells = plain_cells(cells)
    filled = cells[~holds(cells, MISSING)]
    return float(holds(filled, "|".join(_WITH_MARK.values())).mean()) if len(filled) else np.nan


def decimal_marks(cells: pd.Series) -> set[str]:
    """Return the decimal marks that some cell proves to be in use."""
    point, comma = (holds(cells, pattern) for pattern in _WITH_MARK.values())
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(
    cells: pd.Series,
    stated_mark: str | None,
    likely_mark: Callable[[], str | None],
    small: bool,
    notes: list[str],
) -> NDArray[np.float64]:
    """Return a column's numbers, with NaN where a cell is empty or says that it is missing.

    Only a cell such as 1,234 needs a choice of decimal mark. The user's word settles it, then the
    column's other cells, then `small` (no value can reach a thousand), then the rest of the file.
    """
    cells = plain_cells(cells)
    missing = holds(cells, MISSING)
    point, comma = (holds(cells, pattern) for pattern in _WITH_MARK.values())
    if (unread := ~(missing | point | comma)).any():
        row, text = cells.index[unread][0], cells[unread].iloc[0]
        remedy = (
            "Its formula has no saved result: open the workbook in a spreadsheet and save it."
            if text.startswith("=")
            else "Leave the number alone in the cell, or empty the cell."
        )
        raise InputError(f"row {row}, column '{cells.name}': '{text[:60]}' is not a number. {remedy}")

    comma_is_decimal = comma & ~point
    if (either := holds(cells, _EITHER)).any():
        example = cells[either].iloc[0]
        proven = decimal_marks(cells)
        mark = stated_mark or (min(proven) if len(proven) == 1 else None)
        if mark is None and small:
            comma_is_decimal |= either & holds(cells, ".*,.*")
        elif mark := mark or (None if proven else likely_mark()):
            comma_is_decimal |= either & (mark == ",")
            if mark not in example and not stated_mark:
                notes.append(f"'{cells.name}': {example} was read as thousands. If not, pass --decimal.")
        else:
            raise InputError(
                f"row {cells.index[either][0]}, column '{cells.name}': '{example}' may have a decimal mark "
                "or a thousands separator. Name the decimal mark: pass --decimal . or --decimal ,"
            )
    text = cells.str.replace("[, ']", "", regex=True)
    if comma_is_decimal.any():
        swapped = cells.str.replace("[. ']", "", regex=True).str.replace(",", ".", regex=False)
        text = text.mask(comma_is_decimal, swapped)
    values = text.mask(missing, "nan").astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan)
    if (huge := np.abs(values) > _LARGEST).any():
        raise InputError(f"row {cells.index[huge][0]}, column '{cells.name}': the number is too large.")
    return values
