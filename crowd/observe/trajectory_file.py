"""Streams trajectories.parquet to disk as a run goes."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from crowd.observe.tracks.parquet import FORMAT_VERSION
from crowd.scenario.schema import Scenario
from crowd.site.layout import Layout
from crowd.walking.state import SHEET_PITCH_M
from crowd.walking.walkers import Movement

ROWS_PER_GROUP = 500_000
FRAMES_PER_GROUP = 10_000
COLUMNS = {
    "id": pa.int32(),
    "frame": pa.int32(),
    "x": pa.float64(),
    "y": pa.float64(),
    "facing_rad": pa.float32(),
    "half_width": pa.float32(),
    "half_depth": pa.float32(),
    "z": pa.float32(),
    "level": pa.string(),
}


class TrajectoryFile:
    """A row for each person in each frame, from entering to just before leaving.

    A Parquet file cannot be taken up again, so each checkpoint ends a part, and the parts are joined at the
    end. Groups of rows end where they would have anyway, which makes the file the same to the byte.
    """

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        fps = scenario.output.trajectory_fps
        about: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "fps": fps,
            "period_x_m": layout.period_m or None,
            "last_frame": math.floor(math.ceil(scenario.duration_s) * fps + 1e-6),
            "walkable": _wkt(layout.sheets[0].floor.area),
        }
        if layout.has_levels:
            about["levels"] = {name: _about_level(layout, number) for number, name in enumerate(layout.names)}
        self._schema = pa.schema(COLUMNS, metadata={"crowd": json.dumps(about)})
        self._writer: pq.ParquetWriter | None = None
        self._fps, self._layout = fps, layout
        self._frames: list[list[np.ndarray]] = []
        self._rows = 0

    def begin(self, path: Path, parts: list[Path]) -> None:
        """Write to `path` from now on. The list of `parts` is shared with the caller, who may move them."""
        self._path, self._parts = path, parts

    def record(self, movement: Movement, is_last: bool) -> None:
        """Add the frames of one second. Its end belongs to the next second, which may bring more people."""
        people, steps = movement.people, len(movement.trail) - 1
        order = np.argsort(people.column("id"))
        ids, left_at, *sizes = (
            people.column(name)[order] for name in ("id", "left_at", "half_width", "half_depth")
        )
        first = math.ceil(movement.start_s * self._fps - 1e-6)
        for frame in range(
            first, math.ceil((movement.start_s + 1) * self._fps + (1e-6 if is_last else -1e-6))
        ):
            moment = min(max(round((frame / self._fps - movement.start_s) * steps, 6), 0), steps)
            present = (left_at == 0) | (moment < left_at)
            x, y, face_x, face_y = self._state_at(movement.trail, moment, order[present]).T
            (x, y, sheets), facing = self._layout.in_plan(x, y), np.arctan2(face_y, face_x)
            bodies, z = [size[present] for size in sizes], self._layout.heights_at(x, y, sheets)
            frames = np.full(len(x), frame, dtype=np.int32)
            self._frames.append([ids[present], frames, x, y, facing, *bodies, z, sheets])
            self._rows += len(x)
            if self._rows >= ROWS_PER_GROUP or len(self._frames) >= FRAMES_PER_GROUP:
                self._flush()

    def end_part(self) -> None:
        """Make a part of the groups that have been written since the last."""
        if self._writer:
            self.close()
            self._parts.append(self._path.replace(self._path.with_suffix(f".{len(self._parts)}")))

    def finish(self) -> None:
        """Write the whole file."""
        self._flush()
        if self._parts:
            self.end_part()
        writer = self._open()
        for part in self._parts:
            with pq.ParquetFile(part) as file:
                for group in range(file.num_row_groups):
                    writer.write_table(file.read_row_group(group).combine_chunks())
            if part.parent == self._path.parent:
                part.unlink()
        self.close()

    def close(self) -> None:
        """Let go of the file, finished or not."""
        if self._writer:
            self._writer.close()
        self._writer = None

    def _open(self) -> pq.ParquetWriter:
        self._writer = self._writer or pq.ParquetWriter(
            self._path, self._schema, use_dictionary=["half_width", "half_depth", "level"]
        )
        return self._writer

    def _state_at(self, trail: np.ndarray, moment: float, rows: np.ndarray) -> np.ndarray:
        step, part = int(moment), moment % 1
        state = trail[step].take(rows, axis=1).T.astype(float)
        if part:
            change = trail[step + 1].take(rows, axis=1).T - state
            if period_m := self._layout.period_m:
                change[:, 0] -= period_m * np.round(change[:, 0] / period_m)
            jumps = SHEET_PITCH_M * np.round(change[:, :2] / SHEET_PITCH_M)
            change[:, :2] -= jumps
            state += part * change
            if len(crossing := np.flatnonzero(jumps.any(axis=1))):  # they are on one sheet or the other
                over = crossing[~shapely.intersects_xy(self._layout.area, *state[crossing, :2].T)]
                state[over, :2] += jumps[over]
            if period_m:
                state[:, 0] = (state[:, 0] - self._layout.seam) % period_m + self._layout.seam
        return state

    def _flush(self) -> None:
        if self._rows:
            columns = [np.concatenate(column) for column in zip(*self._frames, strict=True)]
            columns[-1] = pa.array(self._layout.names).take(columns[-1])
            self._open().write_table(pa.table(columns, names=list(COLUMNS)).cast(self._schema))
        self._frames, self._rows = [], 0


def _about_level(layout: Layout, number: int) -> dict[str, Any]:
    floor = layout.sheets[number].floor
    return {
        "walkable": _wkt(floor.area),
        "kind": floor.flight.link.kind if floor.flight else "level",
        "ends": [seam.flight.corners[seam.end].tolist() for seam in layout.seams if seam.sheet == number],
    }


def _wkt(shape: shapely.Geometry) -> str:
    return shapely.to_wkt(shape, rounding_precision=-1)
