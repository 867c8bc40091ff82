"""Draws a clip's frames and encodes them."""

import math
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from crowd.files.atomic import replacing
from crowd.scenario.base import as_line
from crowd.scenario.schema import Scenario
from crowd.site.layout import walkable_area
from experiments.report import clock, style
from experiments.report.map_layers import draw_ground, map_height_in
from experiments.report.people_figure import draw_people, speed_key, top_speed_m_s
from experiments.report.replay.clip import ClipRecorder
from experiments.report.replay.recorder import FACING_STEPS, SIZE_STEP_M, SPEED_STEP_M_S, Frame

FPS = 12.5  # a GIF's delays are whole hundredths of a second
MOST_PICTURES = 200
MOST_PICTURES_PER_S = 4  # of simulated time, so that even a short clip plays about three times life speed
WIDTH_PX, DPI = 1200, 120


def write_clip(recorder: ClipRecorder, scenario: Scenario, folder: Path) -> Path:
    """Write clip.gif or clip.mp4 in `folder`, and return its path."""
    path = folder / f"clip.{recorder.clip.format}"
    pictures = _pictures(recorder, scenario)
    first = next(pictures)
    with replacing(path) as scratch:
        if recorder.clip.format == "gif":
            palette = first.quantize(255)  # the first picture's colour bar holds every colour that can come
            head, *rest = (
                each.quantize(palette=palette, dither=Image.Dither.NONE) for each in chain([first], pictures)
            )
            head.save(scratch, save_all=True, append_images=rest, duration=1000 / FPS, loop=0, optimize=False)
        else:
            import imageio_ffmpeg

            with closing(imageio_ffmpeg.write_frames(scratch, first.size, fps=FPS, quality=7)) as encoder:
                encoder.send(None)
                for picture in chain([first], pictures):
                    encoder.send(picture.tobytes())
    return path


def between(frame: Frame, following: Frame, share: float, period_m: float | None) -> pd.DataFrame:
    """Return a table like `model.snapshot()`, a share of the way from one frame to the next."""
    now, later = _table(frame), _table(following)
    change = (later.reindex(now.index) - now).fillna(0)
    for column, whole in (("facing_rad", math.tau), ("x", period_m)):
        if whole:
            change[column] -= whole * (change[column] / whole).round()
    people = now + share * change
    return people.assign(x=people["x"] % period_m) if period_m else people


def _table(frame: Frame) -> pd.DataFrame:
    people = frame.people
    columns = {
        "x": people["x"].astype(float) + frame.origin[0],
        "y": people["y"].astype(float) + frame.origin[1],
        "facing_rad": people["facing"] * (math.tau / FACING_STEPS),
        "speed_m_s": people["speed"] * SPEED_STEP_M_S,
        "half_width": people["half_width"] * SIZE_STEP_M,
        "half_depth": people["half_depth"] * SIZE_STEP_M,
    }
    return pd.DataFrame(columns, index=people["id"])


def _pictures(recorder: ClipRecorder, scenario: Scenario) -> Iterator[Image.Image]:
    """Draw the site once, and only the people, gates and clock for each picture."""
    frames, one_in = recorder.frames, recorder.thinning.one_in
    area, top_m_s, length_s = walkable_area(scenario.site), top_speed_m_s(scenario), len(frames) - 1
    places = np.linspace(0, length_s, min(MOST_PICTURES_PER_S * length_s, MOST_PICTURES) + 1)
    left, low, right, high = recorder.clip.view or area.bounds
    (x0, x1), (y0, y1) = sorted((left, right)), sorted((low, high))
    height_px = 16 * math.ceil(
        DPI * (min(map_height_in((x0, y0, x1, y1), 9.2), 6) + 1.7) / 16
    )  # as H.264 needs
    with style.styled():
        figure = style.new_figure(WIDTH_PX / DPI, (height_px + 0.01) / DPI)
        figure.set_dpi(DPI)
        canvas, axes = FigureCanvasAgg(figure), figure.subplots()
        draw_ground(axes, area)
        if recorder.clip.view:
            axes.set(xlim=(x0, x1), ylim=(y0, y1))
        speed_key(figure, axes, draw_people(axes, _table(frames[0])[:0], top_m_s))
        axes.set_title(scenario.name[:55], parse_math=False)
        stamp = axes.set_title(" ", loc="right", size=9.5)
        gates = [axes.plot(*as_line(gate.line).xy, linewidth=2, animated=True)[0] for gate in scenario.gates]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Glyph .* missing from")
            canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    about = f"{FPS * length_s / max(len(places) - 1, 1):.0f}× life speed" + f", one person in {one_in}" * (
        one_in > 1
    )
    for place in places:
        frame, following = (frames[index].sampled(one_in) for index in (math.floor(place), math.ceil(place)))
        canvas.restore_region(background)
        for number, gate in enumerate(gates):
            is_shut = number in following.shut
            gate.set(color="#d73027" if is_shut else "#007a59", linestyle="-" if is_shut else ":")
        stamp.set_text(f"{clock.moment(scenario, frame.time_s, seconds=True)} ({about})")
        drawn = draw_people(axes, between(frame, following, place % 1, scenario.site.period_m), top_m_s)
        for artist in (*gates, drawn, stamp):
            axes.draw_artist(artist)
        drawn.remove()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
