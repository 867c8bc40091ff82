"""One progress bar for every long command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a function of (done, total) that moves a bar on standard error."""
    with stage_bar(label) as move:
        yield partial(move, label)


@contextmanager
def stage_bar(first: str) -> Iterator[Callable[[str, float, float], None]]:
    """As `progress_bar`, for work in stages: the function takes the stage's name first."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task(first, total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
