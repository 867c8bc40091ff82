"""One self-contained HTML page, for every kind of report.

    figure = embed_figure(draw(), "density", "Density along the street.", out / "figures")
    write_page(out / "report.html", "mine.html", title="My report", figure=figure)

A template in templates/ extends base.html, fills the `content` block, and may import parts.html.
Everything put into a page is escaped, and the page may load nothing from the network.
"""

import base64
import io
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure
from PIL import Image

from crowd.files import atomic
from experiments.report import style
from experiments.report.cells import number

COARSE = " To keep the page small, this picture is coarser than its file in figures/."


@dataclass(frozen=True)
class PageFigure:
    """A figure as `parts.figure` shows it. `source` is a data address."""

    name: str
    caption: str
    source: str
    width_px: int
    height_px: int


def embed_figure(figure: Figure, name: str, caption: str, folder: Path | None = None) -> PageFigure:
    """Return a figure ready for a page, and save it in `folder` as `name`.png and `name`.svg."""
    png = (
        style.save_figure(figure, folder, name)[0].read_bytes()
        if folder
        else style.figure_bytes(figure, "png")
    )
    width_px, height_px = (round(inches * style.PNG_DPI) for inches in figure.get_size_inches())
    return PageFigure(name, caption, png_address(png), width_px, height_px)


def within_bytes(figures: dict[str, PageFigure], most_bytes: int) -> dict[str, PageFigure]:
    """Return the figures, with the largest made coarser until they fit."""
    figures = dict(figures)
    while sum(len(figure.source) for figure in figures.values()) > most_bytes:
        largest, buffer = max(figures.values(), key=lambda figure: len(figure.source)), io.BytesIO()
        Image.open(io.BytesIO(base64.b64decode(largest.source.partition(",")[2]))).reduce(2).save(
            buffer, "png"
        )
        caption = largest.caption.removesuffix(COARSE) + COARSE
        figures[largest.name] = replace(largest, source=png_address(buffer.getvalue()), caption=caption)
    return figures


def png_address(png: bytes) -> str:
    """Return a picture as a data address."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def render_page(template: str, /, **values: Any) -> str:
    """Return a template from templates/, filled in. A whole page needs at least `title`."""
    return _environment().get_template(template).render(values)


def write_page(path: Path, template: str, /, **values: Any) -> Path:
    """Write a filled-in template atomically, and return its path."""
    atomic.write_text(path, render_page(template, **values))
    return path


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("experiments.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.globals.update(grade_colours=style.GRADE_COLOURS, version=metadata.version("crowd"))
    return environment
