"""Keeps each finished run in a file named for its inputs, so that an interrupted batch resumes."""

import json
import logging
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from calibration.workers import Failure, Pool
from crowd.files import atomic
from experiments.batch.jobs import Job, Outcome, simulate

FORMAT_VERSION = 1
ARRAYS = ("squares", "tracks")


class Store:
    """The `runs` folder of a batch or search. Open it with `open_store`.

    Attributes:
        simulated: How many runs have been made since it was opened.
        reused: How many more were asked for, and found.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.simulated = self.reused = 0
        self._failures: dict[str, Failure] = {}

    def load(self, key: str) -> Outcome | Failure | None:
        """Return a run. A damaged file, which fails its checksum, counts as none and is run again."""
        try:
            with (self.folder / f"{key}.npz").open("rb") as file, np.load(file) as saved:
                record = json.loads(saved["record"].tobytes())
                if record.pop("format_version") == FORMAT_VERSION and record.pop("key") == key:
                    return Outcome(**record, **{name: saved[name].T for name in ARRAYS if name in saved})
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            pass
        return self._failures.get(key)

    def complete(self, jobs: Iterable[Job], pool: Pool, tick: Callable[[], None]) -> list[str]:
        """Run the jobs that are not stored, saving each as it ends, and return all the keys in order.

        A failure is remembered only until the store is closed, so the next attempt tries that run again.
        """
        keys: list[str] = []
        started: list[str] = []

        def missing() -> Iterator[Job]:
            seen = set()
            for job in jobs:
                keys.append(job.key)
                if job.key in seen or self.load(job.key):
                    self.reused += 1
                    tick()
                else:
                    seen.add(job.key)
                    started.append(job.key)
                    yield job

        run = partial(simulate, runs=self.folder) if pool.is_local else simulate
        for index, outcome in pool.map(run, missing()):
            if isinstance(outcome, Failure):
                self._failures[started[index]] = outcome
            else:
                self._save(started[index], outcome)
            self.simulated += 1
            tick()
        return keys

    def outcome(self, key: str) -> Outcome | Failure:
        """Return a run that `complete` has dealt with."""
        return self.load(key) or Failure(f"Its file in {self.folder} has gone. Repeat the command.")

    def _save(self, key: str, outcome: Outcome) -> None:
        record = {"format_version": FORMAT_VERSION, "key": key, **vars(outcome)}
        # Columns compress better than rows.
        arrays: dict[str, Any] = {name: np.ascontiguousarray(record.pop(name).T) for name in ARRAYS}
        text = np.frombuffer(json.dumps(record).encode(), dtype=np.uint8)
        with atomic.replacing(self.folder / f"{key}.npz") as scratch:
            np.savez_compressed(scratch, record=text, **arrays)


@contextmanager
def open_store(out: Path) -> Iterator[Store]:
    """Yield the runs in `out`, once no other batch is at work there. The lock ends with its process."""
    atomic.output_folder(out)
    folder = atomic.output_folder(out / "runs")
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        logging.getLogger(__name__).warning("Another batch is writing to %s. Waiting for it to end.", out)
        lock.acquire()
    try:
        for half_written in folder.glob(".*.npz"):
            half_written.unlink()
        yield Store(folder)
    finally:
        lock.release()
