"""Counts, shares and places, as a run's findings give them."""


def people(count: int) -> str:
    """Return "1 person" or "1,200 people"."""
    return f"{count:,} {'person' if count == 1 else 'people'}"


def percent(share: float) -> str:
    """Return a share that is never rounded to none or to all."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def spot(x: float, y: float) -> str:
    """Return a place, to the metre."""
    return f"x = {x:z.0f} m, y = {y:z.0f} m"
