"""crowd observe: video counts of anyone's trajectories."""

from pathlib import Path
from typing import Annotated

import typer

from crowd.errors import InputError
from experiments.cli.shape_flags import BOX, parse_shape


def command(
    trajectories: Annotated[
        Path, typer.Argument(help="Jülich text, CSV, JuPedSim SQLite or a run's Parquet.")
    ],
    area: Annotated[
        str | None, typer.Option(metavar=BOX, help="Where heads are counted: metres, or WKT.")
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar=BOX, help="Where crossings are counted, in metres.")
    ] = None,
    fps: Annotated[
        float | None, typer.Option(metavar="N", help="Frames a second, if the file is silent.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="m|cm|mm", help="The unit of the file's x and y.")
    ] = None,
    interval_s: Annotated[float, typer.Option(metavar="N", help="Length of each count.")] = 60.0,
    start_s: Annotated[
        float | None, typer.Option(metavar="N", help="Start later than the recording.")
    ] = None,
    end_s: Annotated[float | None, typer.Option(metavar="N", help="End earlier than the recording.")] = None,
    walkable: Annotated[
        str | None,
        typer.Option(metavar="PLAN", help="WKT or a plan file: walls are no part of area or width."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="Name or position of id, frame, time, x or y."),
    ] = None,
    standard: Annotated[str, typer.Option(metavar="NAME", help="The level-of-service standard.")] = "hcm2010",
    name: Annotated[str, typer.Option(help="The observer's name in the table.")] = "observer",
    export: Annotated[
        bool, typer.Option("--export", help="Write trajectories.txt, which PedPy loads.")
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("out/observe"),
) -> None:
    """Count flow, density and speed in a trajectory file, as from a video."""
    from crowd.files.atomic import staging, write_csv
    from crowd.observe.recount import recount
    from crowd.observe.tracks import read_tracks, write_pedpy_text
    from crowd.service.standards import load_standard
    from crowd.site.plans import load_plan
    from experiments.cli.table_flags import pairs, show_notes
    from experiments.report.fieldwork.recounts import describe_counts, describe_tracks

    if (area is None) != (line is None) or (area is None and not export):
        raise InputError(f"Give both --area {BOX} and --line {BOX}, in metres; or --export alone.")
    shapes = (
        (parse_shape("--area", area), parse_shape("--line", line))
        if area is not None and line is not None
        else None
    )
    limits = load_standard(standard)
    plan = load_plan(walkable) if walkable else None
    tracks = read_tracks(
        trajectories, fps, unit, dict(pairs("--column", column, "ROLE=NAME, such as x=east"))
    )
    show_notes(trajectories, [describe_tracks(tracks), *tracks.notes, *(plan.notes if plan else ())])
    table = None
    if shapes:
        table = recount(
            tracks,
            *shapes,
            interval_s=interval_s,
            start_s=start_s,
            end_s=end_s,
            walkable=plan.area if plan else None,
            standard=limits,
            observer=name,
        )
        print(describe_counts(table, interval_s))
    with staging(out) as folder:
        if table is not None:
            write_csv(folder / "observations.csv", table)
        if export:
            if (out / "trajectories.txt").resolve() == trajectories.resolve():
                raise InputError(f"{trajectories}: the export would overwrite it. Choose another --out.")
            write_pedpy_text(tracks, folder / "trajectories.txt")
        written = sorted(file.name for file in folder.iterdir())
    print("Wrote", " and ".join(str(out / file) for file in written))
