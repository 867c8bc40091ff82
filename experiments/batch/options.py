"""Reads one of an experiment's options: changes by dotted key, and interventions."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crowd.errors import InputError, suggest
from crowd.scenario.load import naming
from crowd.scenario.messages import validated
from crowd.scenario.schema import Scenario
from experiments.batch.interventions import INTERVENTIONS, Widen
from experiments.batch.interventions.custom import Recipe, recipe_from_file, recipe_from_object

_SHARE_TABLES = ("to", "kinds", "group_size")


@dataclass(frozen=True)
class Option:
    """`changes` are made first, and then the interventions in order."""

    name: str
    description: str
    changes: dict[str, Any]
    interventions: tuple[Recipe, ...]


def read_option(name: str, given: Any, folder: Path) -> Option:
    """Return the option in a table, an intervention, or a list of these. Paths start from `folder`."""
    description, recipes = "", []
    changes: dict[str, Any] = {}
    with naming(f"options.{name}"):
        for part in _listed(given):
            if isinstance(part, str | int | float):
                raise InputError('give a table of changes, such as "site.corridor.width_m" = 15.')
            if not isinstance(part, Mapping):
                recipes.append(recipe_from_object(part))
                continue
            for key, value in part.items():
                if key == "description":
                    description = str(value)
                elif key in INTERVENTIONS or ".py:" in key:
                    recipes += [_recipe(key, settings, folder) for settings in _listed(value)]
                elif key == "seed":
                    raise InputError(
                        "options share each replication's seed. Set seed at the top of the file."
                    )
                elif (first := key.partition(".")[0]) in (*Scenario.model_fields, "include"):
                    changes |= dotted({key: value})
                elif first in INTERVENTIONS:
                    raise InputError(f"'{key}': write it without quotes, or as {first} = {{ ... }}.")
                else:
                    known = [*INTERVENTIONS, *Scenario.model_fields]
                    raise InputError(f"unknown key '{key}'. {suggest(first, known)}")
    # Widening goes first, so that the other interventions are placed on the new ground.
    recipes.sort(key=lambda recipe: not isinstance(recipe.original, Widen))
    return Option(name, description, changes, tuple(recipes))


def dotted(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return changes with the dotted keys that were typed without quotes, which TOML nests, joined again."""
    joined: dict[str, Any] = {}

    def join(key: str, value: Any) -> None:
        section, *rest = key.split(".")
        is_shares = section == "sources" and len(rest) == 2 and rest[1] in _SHARE_TABLES
        if not isinstance(value, Mapping) or not value or is_shares or "base" in value:
            joined[key] = value
            return
        # Setting a line or an area is what adds an item, so those go first.
        for name in sorted(value, key=lambda name: name not in ("line", "area")):
            join(f"{key}.{name}", value[name])

    for key, value in changes.items():
        if "." in key:
            joined[key] = value
        else:
            join(key, value)
    return joined


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _recipe(key: str, settings: Any, folder: Path) -> Recipe:
    if not isinstance(settings, Mapping):
        raise InputError(f"{key}: give its settings as a table, {{ key = value }}.")
    if key in INTERVENTIONS:
        return Recipe(key, "", original=validated(INTERVENTIONS[key], settings, key))
    return recipe_from_file(key, settings, folder)
