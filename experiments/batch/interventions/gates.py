"""Interventions that hold people at a line."""

from typing import Annotated, Any

from pydantic import PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from crowd.errors import InputError
from crowd.scenario import features
from crowd.scenario.base import Line, Name, NotNegative, Number, Table
from crowd.scenario.clock import is_clock
from crowd.scenario.schema import Scenario


def _clock_or_seconds(value: Any, as_seconds: ValidatorFunctionWrapHandler) -> Any:
    return str(value) if is_clock(value) else as_seconds(value)


# A clock time stays text until the changed scenario is loaded, which knows its start.
Moment = Annotated[NotNegative, WrapValidator(_clock_or_seconds), PlainSerializer(lambda value: value)]


class _AtGate(Table):
    """A new gate on `line`, or across a corridor at x = `at_m`; or the scenario's gate of this `name`."""

    name: Name
    line: Line | None = None
    at_m: Number | None = None

    def _gate(self, scenario: Scenario, **settings: Any) -> dict[str, Any]:
        corridor, key = scenario.site.corridor, f"gates.{self.name}"
        gate = next((gate for gate in scenario.to_dict()["gates"] if gate["name"] == self.name), None)
        if gate and (self.line is not None or self.at_m is not None):
            raise InputError(
                f"{key}: there is such a gate already. Give the new one another name; or leave out "
                "line and at_m to change the old one."
            )
        if gate:
            return {key: gate | settings}
        if self.line is not None and self.at_m is None:
            return {key: {"line": self.line, **settings}}
        if self.line is None and self.at_m is not None and corridor:
            return {key: {"line": [self.at_m, 0, self.at_m, corridor.width_m], **settings}}
        raise InputError(f"{key}: give line; or at_m, in a corridor; or the name of an existing gate.")

    def _settings_of(self, table: type[Table]) -> dict[str, Any]:
        return self.model_dump(include=set(table.model_fields), exclude_none=True)


class Meter(_AtGate):
    """Passes at most `per_min`, both ways together."""

    name: Name = "meter"
    per_min: features.Rate

    def changes(self, scenario: Scenario) -> dict[str, Any]:
        return self._gate(scenario, per_min=self.per_min, feedback=None, release=None)


class FeedbackMeter(_AtGate, features.Feedback):
    """Passes at most `per_min`, and fewer while `observer` sees more than `target_density_per_m2`."""

    name: Name = "meter"
    per_min: features.Rate

    def changes(self, scenario: Scenario) -> dict[str, Any]:
        feedback = self._settings_of(features.Feedback)
        return self._gate(scenario, per_min=self.per_min, feedback=feedback, release=None)


class HoldingArea(_AtGate, features.Release):
    """People gather on the ground before the line, and up to `size` are let through each `every_s`."""

    name: Name = "holding area"
    start_s: Moment = 0.0

    def changes(self, scenario: Scenario) -> dict[str, Any]:
        return self._gate(scenario, release=self._settings_of(features.Release), per_min=None, feedback=None)


class Signal(_AtGate, features.Signal):
    """Green for `green_s` and red for `red_s`, with the first green at `offset_s`."""

    name: Name = "signal"
    offset_s: Moment = 0.0

    def changes(self, scenario: Scenario) -> dict[str, Any]:
        return self._gate(scenario, signal=self._settings_of(features.Signal))
