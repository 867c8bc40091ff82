"""JuPedSim's SQLite output."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import shapely

from crowd.errors import InputError
from crowd.observe.tracks.tracks import COLUMNS, MAX_ROWS, Found

_POSITIONS = "SELECT id, frame, pos_x AS x, pos_y AS y FROM trajectory_data"


def read_sqlite(path: Path) -> Found:
    """Return the positions, which are in metres, with the frame rate and the walkable area."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            if database.execute("SELECT count(*) FROM trajectory_data").fetchone()[0] > MAX_ROWS:
                raise InputError(f"it has over {MAX_ROWS:,} rows. Write fewer frames.")
            chunks = list(pd.read_sql_query(_POSITIONS, database, chunksize=500_000))
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            stated = dict(database.execute("SELECT key, value FROM metadata")) if "metadata" in tables else {}
            plans = database.execute("SELECT wkt FROM geometry").fetchall() if "geometry" in tables else []
        found = Found(pd.concat(chunks or [pd.DataFrame(columns=COLUMNS)], ignore_index=True), unit="m")
        found.fps = float(stated["fps"]) if "fps" in stated else None
        if plans:
            found.walkable = shapely.union_all([shapely.from_wkt(text) for (text,) in plans])
    except InputError:
        raise
    except (
        sqlite3.Error,
        pd.errors.DatabaseError,
        shapely.errors.ShapelyError,
        ValueError,
        TypeError,
    ) as error:
        raise InputError(f"not a JuPedSim trajectory database ({error}). Check the file.") from error
    if len(plans) > 1:
        found.notes.append("The geometry changes during the run; whatever is ever walkable counts as such.")
    return found
