"""How far a scenario's own demand lies from the most that a search allows."""

from dataclasses import dataclass
from typing import Any

from experiments.batch.capacity.knob import Knob


@dataclass(frozen=True)
class Margin:
    """The most demand less the scenario's own, in the knob's unit. Below 0, the scenario asks too much.

    Attributes:
        low, high: The 95% interval. `high` is None if the limits held to the end of the range searched.
        what: What happens beyond the margin, as a clause.
    """

    knob: Knob
    demand: float
    value: float
    low: float
    high: float | None
    what: str

    @property
    def share(self) -> float:
        """The margin as a share of the scenario's demand."""
        return self.value / self.demand

    @property
    def is_spent(self) -> bool:
        """Whether the scenario's demand is above the whole interval."""
        return self.high is not None and self.high < 0

    @property
    def is_in_doubt(self) -> bool:
        """Whether the scenario's demand is within the interval."""
        return self.high is not None and self.low <= 0 <= self.high

    def brief(self) -> str:
        """Return it as an amount and a share."""
        text = f"{self._signed(self.value)} {self.knob.unit} ({_percent(self.share)})"
        return text if self.high is not None else f"at least {text}"

    def describe(self) -> str:
        """Return it in a sentence or two."""
        show = self.knob.show
        text = f"Margin: {self.brief()} from the scenario's {show(self.demand)}"
        if self.high is None:
            return f"{text} to the end of the range searched."
        text += (
            f" to the {show(self.demand + self.value)} beyond which {self.what} (95% interval "
            f"{self._signed(self.low)} to {self._signed(self.high)}, or "
            f"{_percent(self.low / self.demand)} to {_percent(self.high / self.demand)})."
        )
        if self.is_spent:
            return f"{text} There is none: the scenario's demand is already too much."
        return f"{text} It cannot be told from none." if self.is_in_doubt else text

    def to_dict(self) -> dict[str, Any]:
        """Return the `margin` of capacity.json."""
        amounts = {"value": self.value, "low": self.low, "high": self.high}
        shares = [None if amount is None else amount / self.demand for amount in amounts.values()]
        return {
            "unit": self.knob.unit,
            "demand": self.demand,
            **amounts,
            **dict(zip(("share", "share_low", "share_high"), shares, strict=True)),
            "at_least": self.high is None,
        }

    def _signed(self, amount: float) -> str:
        decimals = 0 if self.demand >= 100 else 1
        return f"{amount:+z,.{decimals}f}".replace("-", "−")


def _percent(share: float) -> str:
    return f"{share:+z,.0%}".replace("-", "−")
