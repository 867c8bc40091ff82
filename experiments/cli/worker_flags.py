"""The flags that batches and searches share."""

from typing import Annotated

from typer import Option

Workers = Annotated[
    int | None, Option(help="Local processes. Results do not depend on it. [default: one for each core]")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is at this address.")
]
Profiles = Annotated[
    list[str] | None,
    Option(
        metavar="A,B",
        help="Repeat it under each of these crowds, such as makkah,hajj: shipped names or profile files. "
        "Replaces the file's list.",
    ),
]
Report = Annotated[bool, Option(help="Write report.html and its figures.")]
