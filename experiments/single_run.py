"""One run with its report and clip, as `crowd run` makes them."""

import gc
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from crowd.checkpoints.keeper import Checkpoints, interval_s
from crowd.errors import CrowdError
from crowd.files.atomic import staging
from crowd.model import Control, Watcher
from crowd.result import Result, stale_files
from crowd.runner import Progress, Run
from crowd.scenario.load import ScenarioSource
from experiments.report.replay.clip import FORMATS, Clip, ClipRecorder
from experiments.report.replay.recorder import Recorder


def run(
    scenario: ScenarioSource,
    changes: Mapping[str, Any] | None = None,
    *,
    out: str | Path,
    seed: int | None = None,
    threads: int = 1,
    report: bool = True,
    clip: Clip | None = None,
    progress: Progress | None = None,
    controls: Iterable[Control] = (),
    watchers: Iterable[Watcher] = (),
    checkpoint_every_s: float | None = None,
) -> Result:
    """Do what `crowd.run` does, and also write report.html with its replay, figures/ and any clip.

    The files enter `out` together at the very end, so an interruption leaves an earlier result whole.
    """
    recorder = Recorder() if report else None
    camera = ClipRecorder(clip) if clip else None
    stale = (*stale_files(Path(out)), *(f"clip.{suffix}" for suffix in FORMATS))
    failure = None
    controls, watchers = list(controls), list(watchers)
    checkpoints = Checkpoints(Path(out), interval_s(checkpoint_every_s, [*controls, *watchers]))
    watchers += [each for each in (recorder, camera) if each]
    with _leaving_no_empty_folder(Path(out)), checkpoints, staging(Path(out), stale) as scratch:
        result = Run(checkpoints, scenario, changes, seed, threads, controls, watchers).finish(
            scratch, progress
        )
        try:
            _draw(result, scratch, recorder, camera)
        except Exception as error:  # a picture that fails must not cost hours of simulation
            failure = error
    if failure:
        raise CrowdError(f"The run's counts are in {out}, but drawing them failed: {failure!r}") from failure
    return result


def _draw(result: Result, folder: Path, recorder: Recorder | None, camera: ClipRecorder | None) -> None:
    """Matplotlib loads only here, so that a run starts stepping sooner."""
    if recorder:
        gc.collect()  # the model and its agents refer to each other, and drawing can use their memory
        from experiments.report.run.page import write_report

        write_report(result, folder, recorder)
    if camera:
        from experiments.report.replay.film import write_clip

        write_clip(camera, result.scenario, folder)


@contextmanager
def _leaving_no_empty_folder(folder: Path) -> Iterator[None]:
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        yield
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()
