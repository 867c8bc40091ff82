"""When a run is saved, where, and whether what is found there may be resumed.

A checkpoint is a folder that is named for its run, so that another run beside it neither uses nor spoils it.
Its signed index lists its pieces, and takes the place of the last index only once they are all on the disk.
"""

import hmac
import json
import logging
import math
import pickle
import shutil
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic
from typing import Any, Self

from crowd.checkpoints import identity, pickling
from crowd.checkpoints.pieces import DamagedError, Pieces, write_durably
from crowd.errors import CrowdError, InputError
from crowd.files.locks import holding
from crowd.scenario.schema import Scenario

EVERY_S = 180
PREFIX, INDEX = "checkpoint-", "index"
OTHER_RUN = "it is of another scenario, seed, report, clip or control"
UNPICKLABLE = (pickle.PicklingError, TypeError, AttributeError, ValueError, RecursionError)

_say = logging.getLogger(__name__).warning


def interval_s(every_s: float | None, guests: Sequence[object]) -> float:
    """Return the time between checkpoints. Only the caller knows if guests keep state elsewhere."""
    if every_s is None:
        return 0 if guests else EVERY_S
    if not every_s >= 0:
        raise InputError(f"A checkpoint every {every_s} s: give the seconds between them, or 0 for none.")
    return every_s


class Checkpoints:
    """One run's checkpoints in `out`. Its block ends when the results are safe, which removes them.

    Another run's checkpoint there is remarked on, unless the folder `is_shared`, as a batch's is.

    Attributes:
        files: Finished files that the run will need at its end. Saving moves them into the checkpoint.
    """

    _pieces: Pieces

    def __init__(self, out: Path | None, every_s: float, is_shared: bool = False) -> None:
        self._out, self._every_s, self._is_shared, self._due_s = out, every_s, is_shared, math.inf
        self._guests: Sequence[object] = ()
        self._lock, self._is_held = ExitStack(), False
        self._saved: dict[str, Any] = {}  # the index of the checkpoint that could be resumed now
        self.files: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._lock:
            if self._is_held and not failure:
                (self._folder / INDEX).unlink(missing_ok=True)
                shutil.rmtree(self._folder, ignore_errors=True)
        if failure and self._saved:
            _say(f"Repeat the command to resume from {self._saved['time_s']:,} s. {self._folder} holds that.")

    def resume(self, scenario: Scenario, guests: Sequence[object]) -> Any:
        """Start the clock, and return the state that this run last saved, or None."""
        if self._out is None:
            return None
        name = self._name(scenario, guests) if self._every_s else None
        for other in () if self._is_shared else sorted(self._out.glob(f"{PREFIX}*/{INDEX}")):
            if other.parent.name != name:
                why = OTHER_RUN if name else "checkpoints are off"
                _say(f"Not resuming from {other.parent}: {why}. Delete it if it is no longer wanted.")
        if not name:
            return None
        self._pieces, self._guests, self._code = Pieces(self._out / name), guests, identity.code_digest()
        self._due_s = monotonic() + self._every_s
        if not (self._folder.is_dir() and self._hold() and (self._folder / INDEX).is_file()):
            return None
        if objection := self._objection():
            _say(f"Not resuming from {self._folder}: {objection}. The run starts again, and replaces it.")
            return None
        return self._load()

    @property
    def is_due(self) -> bool:
        """Whether it is time to `save`."""
        return monotonic() >= self._due_s

    def save(self, state: object, time_s: int) -> None:
        """Replace the checkpoint. If that fails, the last one stands and the run goes on."""
        try:
            if self._hold():
                self._write(state, time_s)
                self._due_s = monotonic() + self._every_s
        except (OSError, MemoryError, InputError) as error:
            _say(f"No checkpoint was saved at {time_s:,} s: {str(error) or 'out of memory'}")
            self._due_s = monotonic() + max(self._every_s, EVERY_S)
        except UNPICKLABLE as error:
            self._give_up(f"its state cannot be pickled ({error})")
        if self._is_held:
            with suppress(OSError):
                self._pieces.keep_only({*self._saved.get("pieces", ()), *(file.name for file in self.files)})

    @property
    def _folder(self) -> Path:
        return self._pieces.folder

    def _name(self, scenario: Scenario, guests: Sequence[object]) -> str | None:
        try:
            return PREFIX + identity.run_digest(scenario, guests)
        except UNPICKLABLE as error:
            self._give_up(f"a control or watcher cannot be pickled ({error})")
            return None

    def _give_up(self, why: str) -> None:
        _say(f"This run saves no checkpoints: {why}.")
        self._due_s = math.inf

    def _hold(self) -> bool:
        """Take the folder for this process, and tell whether it has it."""
        if self._is_held:
            return True
        if self._folder.is_symlink():  # it would be emptied
            self._give_up(f"{self._folder} is a link")
            return False
        self._folder.mkdir(parents=True, exist_ok=True)
        self._is_held = self._lock.enter_context(holding(self._folder / "lock"))
        if not self._is_held:
            self._give_up(f"{self._folder} cannot be locked, as when the same run is going on there")
        return self._is_held

    def _write(self, state: object, time_s: int) -> None:
        key = identity.user_key()
        for number, file in enumerate(self.files):
            if file.parent != self._folder:
                self.files[number] = self._folder / self._pieces.adopt(file)
        scratch, files = self._folder / "unfinished", [file.name for file in self.files]
        scratch.unlink(missing_ok=True)
        try:
            with scratch.open("xb") as opened:
                names = pickling.dump(state, self._guests, opened, self._pieces)
            own = self._pieces.adopt(scratch)
        finally:
            scratch.unlink(missing_ok=True)
        index = {"run": self._folder.name, "code": self._code, "time_s": time_s, "state": own, "files": files}
        index["pieces"] = sorted({own, *names, *files})
        text = json.dumps(index).encode()
        self._pieces.settle()
        write_durably(self._folder / INDEX, identity.signature(text, key) + b"\n" + text)
        self._saved = index

    def _objection(self) -> str | None:
        """Return why the checkpoint may not be used. Its signature is checked before anything else."""
        try:
            signature, _, text = (self._folder / INDEX).read_bytes().partition(b"\n")
            if not hmac.compare_digest(signature, identity.signature(text, identity.user_key())):
                return f"it is damaged, or was not saved with the key in {identity.key_file()}"
            index = json.loads(text)
            if index["run"] != self._folder.name:
                return OTHER_RUN
            if index["code"] != self._code:
                return "it was saved by another version of crowd or its libraries, or on another processor"
            self._pieces.check(index["pieces"])
        except (OSError, DamagedError):
            return "it is damaged, or cannot be read"
        self._saved = index
        return None

    def _load(self) -> Any:
        _say(f"Resuming from the checkpoint at {self._saved['time_s']:,} s in {self._folder}.")
        self.files += [self._folder / name for name in self._saved["files"]]
        try:
            state = pickling.load(self._saved["state"], self._guests, self._pieces)
        except (DamagedError, pickle.UnpicklingError, ImportError, *UNPICKLABLE) as error:
            self._saved = {}  # the guests may be half restored, so the run cannot simply start again
            raise CrowdError(
                f"{self._folder} cannot be loaded ({error!r}). Delete it to start again."
            ) from error
        self._due_s = monotonic() + self._every_s
        return state
