"""Reads `--body`."""

from crowd.errors import InputError, suggest
from crowd.scenario.bodies import BODIES, Body
from crowd.scenario.messages import validated


def body_of_flag(text: str) -> Body:
    """Return a named body, or the one of `SHOULDERS_M,CHEST_M`."""
    if text.casefold() in BODIES:
        return BODIES[text.casefold()]
    try:
        shoulders_m, chest_m = map(float, text.split(","))
    except ValueError as error:
        raise InputError(
            f"--body '{text}' is not a body. {suggest(text, BODIES)} Or give its walking shoulders "
            "and chest in metres: 0.55,0.3."
        ) from error
    return validated(Body, {"shoulders_m": shoulders_m, "chest_m": chest_m}, "--body")
