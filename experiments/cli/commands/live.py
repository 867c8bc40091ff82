"""`crowd live`."""

from typing import Annotated

import typer


def command(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a bundled name.")] = "khalid",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. May be repeated."),
    ] = None,
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1. 0 takes any free one.")] = 8765,
) -> None:
    """Watch a scenario in the browser, with sliders. It needs the `live` extra."""
    from crowd.scenario.patch import parse_setting
    from experiments.live.server import serve

    changes = dict(map(parse_setting, settings or ()))
    serve(scenario, changes, port, lambda address: print(f"Open {address} (Ctrl+C stops it)", flush=True))
