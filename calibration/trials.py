"""Runs rigs on workers, and notes each reading as it comes, so that an interrupted search resumes."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TextIO

from calibration.rigs import Reading, Rig
from calibration.workers import Failure, Pool, code_version, open_pool
from crowd.errors import CrowdError, InputError
from crowd.files.atomic import output_folder
from crowd.scenario.profile import Profile

FORMAT_VERSION = 1
JOURNAL = "trials.jsonl"
WORDS = {"name", "description", "limits", "measured_density_per_m2"}  # of a profile; they move nobody

Progress = Callable[[float, float], None]


class Trial(NamedTuple):
    """One run of one rig."""

    rig: Rig
    profile: Profile
    seed: int

    @property
    def key(self) -> str:
        """A digest of everything on which the reading depends."""
        inputs = (code_version(), self.rig, self.seed)
        text = repr(inputs) + self.profile.model_dump_json(exclude=WORDS)
        return hashlib.sha256(text.encode()).hexdigest()[:20]


class Reader(Protocol):
    """Whatever turns trials into readings: our simulator, or another one under comparison."""

    def read(self, trials: Sequence[Trial], progress: Progress | None = None) -> list[Reading]:
        """Return a reading for each trial, in order."""


class Bench:
    """Reads trials with our simulator, and none of them twice. Make one with `open_bench`.

    Attributes:
        simulated: How many runs it has made.
        resumed: How many it found in the journal.
    """

    def __init__(self, pool: Pool, journal: TextIO | None = None) -> None:
        self._pool, self._journal = pool, journal
        self._earlier = dict(_entries(journal)) if journal else {}
        self._readings: dict[str, Reading] = {}
        self.simulated = self.resumed = 0

    def read(self, trials: Sequence[Trial], progress: Progress | None = None) -> list[Reading]:
        """Return a reading for each trial, in order."""
        keys = [trial.key for trial in trials]
        for key in self._earlier.keys() & keys:
            self._readings[key] = self._earlier.pop(key)
            self.resumed += 1
        missing = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in self._readings}
        due = list(missing)
        for done, (index, reading) in enumerate(self._pool.map(_read, missing.values()), 1):
            if isinstance(reading, Failure):
                raise CrowdError(f"A run failed: {reading.message} The same command resumes.")
            self._readings[due[index]] = reading
            self.simulated += 1
            if self._journal:
                entry = {"format_version": FORMAT_VERSION, "key": due[index], **asdict(reading)}
                print(json.dumps(entry), file=self._journal, flush=True)
            if progress:
                progress(done, len(due))
        if progress:
            progress(1, 1)
        return [self._readings[key] for key in keys]


@contextmanager
def open_bench(
    out: Path | None = None, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Bench]:
    """Yield a bench that keeps its journal in `out`, if that is given."""
    with ExitStack() as stack:
        pool, journal = stack.enter_context(open_pool(workers, scheduler)), None
        if out is not None:
            path = output_folder(out) / JOURNAL
            journal = stack.enter_context(path.open("a+", encoding="utf-8", errors="replace"))
        yield Bench(pool, journal)


def _read(trial: Trial) -> Reading:
    try:
        return trial.rig.read(trial.profile, trial.seed)
    except InputError as error:  # these bodies do not fit the rig, which is a finding about the candidate
        return Reading(stalled=True, error=str(error))


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _entries(journal: TextIO) -> Iterator[tuple[str, Reading]]:
    journal.seek(0)
    line = "\n"
    for line in journal:
        with suppress(ValueError, KeyError, TypeError, AttributeError):  # a torn line is simulated again
            entry = json.loads(line)
            if entry.pop("format_version") == FORMAT_VERSION:
                key = entry.pop("key")
                yield key, Reading(**{name: _frozen(value) for name, value in entry.items()})
    if not line.endswith("\n"):
        print(file=journal, flush=True)
