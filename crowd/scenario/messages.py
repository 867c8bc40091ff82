"""Turns pydantic's findings into messages that name the file, the key and the remedy."""

import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from crowd.errors import InputError, suggest

MAX_FINDINGS = 8
MAX_QUOTED = 60

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], data: Any, source: str) -> Model:
    """Return `data` as a `model`, or raise InputError with what is wrong in `source`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the better clue.
        findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
        lines = [f"{source}: {_sentence(model, data, finding)}" for finding in findings[:MAX_FINDINGS]]
        raise InputError("\n".join(lines)) from None


def _sentence(model: type[BaseModel], data: Any, finding: Mapping[str, Any]) -> str:
    key = _dotted(data, finding["loc"])
    if finding["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {suggest(str(finding['loc'][-1]), _keys(model, finding['loc'][:-1]))}"
    if finding["type"] == "missing":
        return f"'{key}' is missing. Add it."
    message = finding["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if finding["type"] in ("model_type", "dict_type"):
        message = "should be a table, such as { key = value }"
    elif finding["type"] == "tuple_type":
        message = "should be a list in [ ], or tables headed with double brackets such as [[exits]]"
    elif finding["type"] == "too_long" and len(finding["loc"]) == 1:
        return (
            f"{key}: there are {len(finding['input']):,}, and the limit is {finding['ctx']['max_length']:,}."
        )
    given = repr(finding["input"])
    if not isinstance(finding["input"], dict) and len(given) <= MAX_QUOTED:
        key = f"{key} = {given}"
    return f"{key + ': ' if key else ''}{message}{'' if message.endswith(('.', '?')) else '.'}"


def _dotted(data: Any, location: tuple[str | int, ...]) -> str:
    """Return a key as `--set` spells it, with list items by name."""
    parts = []
    for step in location:
        try:
            data = data[step]
        except (KeyError, IndexError, TypeError):
            data = None
        named = isinstance(step, int) and isinstance(data, dict) and isinstance(data.get("name"), str)
        parts.append(data["name"] if named else str(step))
    return ".".join(parts)


def _keys(model: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    for step in location:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if isinstance(step, str) and step in fields:
            model = _inner_model(fields[step].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _inner_model(annotation: Any) -> type[BaseModel] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_inner_model, typing.get_args(annotation))), None)
