"""Boxes and lines as flags give them."""

import math

from crowd.errors import InputError

BOX = "x0,y0,x1,y1"


def parse_box(flag: str, text: str) -> list[float]:
    """Return the four numbers in a flag's text."""
    try:
        numbers = [float(part) for part in text.strip("[]() ").replace("−", "-").replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != 4 or not all(map(math.isfinite, numbers)):
        raise InputError(f"{flag} '{text}': give four numbers of metres as {BOX}.")
    return numbers


def parse_shape(flag: str, text: str) -> str | list[float]:
    """Return a flag's WKT as it is, or else its four numbers."""
    return text if "(" in text and text.lstrip()[0].isalpha() else parse_box(flag, text)
