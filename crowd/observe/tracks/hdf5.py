"""The HDF5 files of the Pedestrian Dynamics Data Archive, Forschungszentrum Jülich."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crowd.errors import InputError
from crowd.observe.tracks.columns import UNIT_WORDS
from crowd.observe.tracks.tracks import COLUMNS, MAX_ROWS, PER_METRE, Found, complete_rows

DATASET = "trajectory"


def read_hdf5(path: Path) -> Found:
    """Return the positions, with the frame rate, unit and walkable area that the attributes state."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            rows = file.get(DATASET)
            if not isinstance(rows, h5py.Dataset) or not set(COLUMNS) <= set(rows.dtype.names or ()):
                raise InputError(
                    f"an HDF5 file without the Jülich archive's table '{DATASET}' of id, frame, x and y. "
                    "Write its positions as CSV with those headers."
                )
            if rows.size > MAX_ROWS:
                raise InputError(f"it has over {MAX_ROWS:,} rows. Split it by time.")
            values = rows.fields(COLUMNS)[...].ravel()
            stated = {**file.attrs, **rows.attrs}
        found = complete_rows(pd.DataFrame({name: _native(values[name]) for name in COLUMNS}))
        found.fps = float(_text(stated["fps"])) if "fps" in stated else None
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"not a complete HDF5 file of trajectories ({error}). Copy it again.") from error
    _add_unit(found, " ".join(_text(stated[key]) for key in ("x", "y", "unit", "units") if key in stated))
    if "wkt_geometry" in stated:
        _add_walkable(found, _text(stated["wkt_geometry"]))
    return found


def _native(values: np.ndarray) -> np.ndarray:
    return values.astype(values.dtype.newbyteorder("="))


def _text(attribute: Any) -> str:
    """Return an attribute as text. Writers differ in storing one as a string, bytes or an array of one."""
    value = next(iter(np.ravel(attribute)), "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _add_unit(found: Found, description: str) -> None:
    """The archive describes x as "pedestrian x-coordinate (meter [m])"."""
    units = {UNIT_WORDS.get(word, "") for word in re.findall(r"[a-z]+", description.lower())} & set(PER_METRE)
    if len(units) == 1:
        found.unit = units.pop()
    elif not description:
        found.unit = "m"
        found.notes.append("The file names no unit, and the archive's is metres. Pass --unit for another.")


def _add_walkable(found: Found, wkt: str) -> None:
    shape = shapely.from_wkt(wkt, on_invalid="ignore")
    if shape is None or not 0 < shape.area < np.inf:
        found.notes.append("The file's wkt_geometry is no area, so no walls are known. Pass --walkable.")
    elif shape.is_valid:
        found.walkable = shapely.union_all(shape)
    else:
        found.walkable = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        found.notes.append(
            f"The outlines in the file's wkt_geometry cross. Mended, they hold {found.walkable.area:,.1f} m²."
        )
