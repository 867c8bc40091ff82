"""crowd check: validate and draw a scenario or a plan."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.shape_flags import BOX, parse_box


def command(
    scenario: Annotated[
        str,
        typer.Argument(help="A scenario or timetable file, a bundled name, or a plan: DXF, WKT or a map."),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. May be repeated."),
    ] = None,
    view: Annotated[str | None, typer.Option(metavar=BOX, help="Draw only this part, in metres.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write site.png and site.svg.")] = Path(
        "out/check"
    ),
) -> None:
    """Validate a scenario without running it, and draw its site. A bare plan is drawn too.

    If a DXF plan's layers are unclear, each is drawn in layers.png, so that you can choose.
    """
    from crowd.errors import InputError
    from crowd.scenario.patch import parse_setting
    from crowd.site.plans.layers import LayerError
    from experiments.checking import read_site
    from experiments.report.layers_figure import layers_figure
    from experiments.report.site_figure import site_figure
    from experiments.report.style import save_figure

    box = None if view is None else parse_box("--view", view)
    if box and (box[0] == box[2] or box[1] == box[3]):
        raise InputError(f"--view {view} has no area. Give two opposite corners.")
    try:
        reading = read_site(scenario, dict(map(parse_setting, settings or ())))
    except LayerError as error:
        png, svg = save_figure(layers_figure(Path(scenario).name, error.layers, box), out, "layers")
        print(f"Drew the plan's layers in {png} and {svg}", flush=True)
        raise InputError(f"{error.problem} The layers are drawn in {png}.") from error
    print(*reading.describe(), sep="\n")
    # Drawn first, since a picture is the quickest way to see why a scenario is refused.
    png, svg = save_figure(site_figure(reading.scenario, reading.plan, box), out, "site")
    print(f"Drew {'the site alone in ' if reading.fault else ''}{png} and {svg}", flush=True)
    print(*reading.try_out(), sep="\n")
