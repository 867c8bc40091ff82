"""Keeps a run's frames in a fixed amount of memory, however long or large the run is."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from crowd.control.roster import demand_ends_s
from crowd.walking.state import SHUT

if TYPE_CHECKING:
    from crowd.model import CrowdModel

MOST_SAMPLES = 3_500_000  # 66 MB while the run lasts, and about 9 MB in the page
MOST_FRAMES = 4000
MOST_SHOWN = 50_000  # people in a frame; a browser draws no more at a useful rate
STRIDES_S = (1, 2, 4)  # over a longer stride, straight lines between frames would cut through walls
STRETCH_S = 20
LONGEST_PERIOD_S = 2560  # stretches further apart could miss every rush of a day

FACING_STEPS = 64
SPEED_STEP_M_S = 0.05
SIZE_STEP_M = 0.005
SAMPLE = np.dtype(
    [("id", "i4"), ("x", "f4"), ("y", "f4"), ("floor", "u2")]
    + [(name, "u1") for name in ("facing", "speed", "half_width", "half_depth", "kind")]
)


@dataclass(frozen=True)
class Thinning:
    """Which seconds and which people are kept. Each level keeps a subset of the one before.

    Time goes first, since a crowd with people missing looks emptier than it is: every second, then every
    2 and 4 s, then stretches of 20 s ever further apart.
    """

    level: int = 0
    one_in: int = 1

    @property
    def stride_s(self) -> int:
        """The time between frames, within a stretch."""
        return STRIDES_S[min(self.level, len(STRIDES_S) - 1)]

    @property
    def period_s(self) -> int:
        """The time from one stretch to the next. It equals the stretch if nothing is skipped."""
        return STRETCH_S * 2 ** max(self.level - len(STRIDES_S) + 1, 0)

    def keeps(self, time_s: int) -> bool:
        """Tell whether a second has a frame."""
        return time_s % self.stride_s == 0 and time_s % self.period_s <= STRETCH_S

    def frames_in(self, length_s: int) -> float:
        """Return about how many frames a run of this length has."""
        return length_s / self.period_s * (STRETCH_S // self.stride_s + (self.period_s > STRETCH_S))

    def fitting(self, people: int) -> "Thinning":
        """Return this thinning with no more people shown than a browser can draw."""
        return replace(self, one_in=max(self.one_in, 2 ** math.ceil(math.log2(max(people / MOST_SHOWN, 1)))))

    def describe(self) -> str:
        """Return what a viewer should know about what is left out."""
        text = f"Positions were recorded every {self.stride_s} s and are joined by straight lines, "
        text += "so bodies can seem to overlap in between."
        if self.period_s > STRETCH_S:
            text += f" To stay small, the replay holds only {STRETCH_S} s of every {self.period_s:,} s."
        if self.one_in > 1:
            text += f" Only one person in {self.one_in} is drawn, so the crowd is denser than it looks."
        return text


@dataclass(frozen=True)
class Frame:
    """SAMPLE records in order of id, about `origin`, and which gates were shut in the second before."""

    time_s: int
    origin: tuple[float, float]
    people: np.ndarray
    shut: tuple[int, ...]

    def sampled(self, one_in: int) -> "Frame":
        """Return the frame with one person in a power of two."""
        return self if one_in == 1 else replace(self, people=self.people[self.people["id"] % one_in == 0])


def take_frame(model: "CrowdModel") -> Frame:
    """Return the present state of a model."""
    shut = tuple(np.flatnonzero(model.gates.states[: len(model.gates)] == SHUT).tolist())
    people = np.empty(model.inside, dtype=SAMPLE)
    if not model.inside:
        return Frame(model.time_s, (0.0, 0.0), people, shut)
    table = model.snapshot()
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    origin = float(x[0]), float(y[0])  # float32 cannot hold map coordinates
    people["id"], people["x"], people["y"] = table["id"].to_numpy(), x - origin[0], y - origin[1]
    people["facing"] = np.rint(table["facing_rad"].to_numpy() * (FACING_STEPS / math.tau)) % FACING_STEPS
    people["speed"] = np.rint(table["speed_m_s"].to_numpy() / SPEED_STEP_M_S).clip(max=255)
    for name in ("half_width", "half_depth"):
        people[name] = np.rint(table[name].to_numpy() / SIZE_STEP_M)
    people["kind"], people["floor"] = table["kind"].array.codes, table["level"].array.codes
    return Frame(model.time_s, origin, people, shut)


class Recorder:
    """A watcher that records a run for the replay. It holds no model, so a worker process can return it."""

    def __init__(self, most_samples: int = MOST_SAMPLES) -> None:
        self.frames: list[Frame] = []
        self.thinning = Thinning()
        self._most_samples, self._samples = most_samples, 0

    def watch(self, model: "CrowdModel") -> None:
        """Take a frame if one is due, and thin the recording if it has grown too large."""
        if not model.time_s:
            # The run lasts at least this long, so frames that could not be kept are never taken.
            least_s = math.ceil(min(demand_ends_s(model.setup), model.setup.duration_s))
            while self.thinning.frames_in(least_s) > MOST_FRAMES:
                self.thinning = thinner(self.thinning, least_s)
        if model.running and not self.thinning.keeps(model.time_s):
            return
        if (fitting := self.thinning.fitting(model.inside)) != self.thinning:
            self._thin(fitting)
        self.frames.append(take_frame(model).sampled(self.thinning.one_in))
        self._samples += len(self.frames[-1].people)
        while self._samples > self._most_samples or len(self.frames) > MOST_FRAMES:
            self._thin(thinner(self.thinning, model.time_s))

    def kept(self, thinning: Thinning) -> list[Frame]:
        """Return the frames that a thinning leaves. The last one always stays, since it shows the outcome."""
        kept = [frame for frame in self.frames[:-1] if thinning.keeps(frame.time_s)] + self.frames[-1:]
        return [frame.sampled(thinning.one_in) for frame in kept]

    def _thin(self, thinning: Thinning) -> None:
        self.frames, self.thinning = self.kept(thinning), thinning
        self._samples = sum(len(frame.people) for frame in self.frames)


def thinner(thinning: Thinning, end_s: int) -> Thinning:
    """Return the next thinning. People go only when stretches would be under four, or too far apart."""
    if thinning.stride_s < STRIDES_S[-1] or 2 * thinning.period_s <= min(end_s / 4, LONGEST_PERIOD_S):
        return replace(thinning, level=thinning.level + 1)
    return replace(thinning, one_in=2 * thinning.one_in)
