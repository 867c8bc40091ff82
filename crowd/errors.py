"""The one family of errors."""

from collections.abc import Iterable
from difflib import get_close_matches


class CrowdError(Exception):
    """A check or a run failed. The command exits with status 1."""


class InputError(CrowdError, ValueError):
    """A user's input cannot be used. The command exits with status 2.

    The message names the file, the key or line, and the remedy.
    """


class AgentGoneError(CrowdError, LookupError):
    """A pedestrian was asked about after leaving the site."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or lists them all."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "None is defined."
