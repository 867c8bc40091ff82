"""A run's trajectories.parquet."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from crowd.errors import InputError
from crowd.observe.tracks.tracks import COLUMNS, MAX_ROWS, Found

FORMAT_VERSION = 1


def read_parquet(path: Path) -> Found:
    """Return the positions, with the frame rate and period from the schema's `crowd` metadata."""
    try:
        with pq.ParquetFile(path) as file:
            schema = file.schema_arrow
            stated = json.loads((schema.metadata or {}).get(b"crowd", "{}"))
            if (version := stated.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
                raise InputError(
                    f"format_version is {version!r}, and this release reads {FORMAT_VERSION}. Upgrade crowd."
                )
            if file.metadata.num_rows > MAX_ROWS:
                raise InputError(f"it has over {MAX_ROWS:,} rows. Record at a lower output.trajectory_fps.")
            table = file.read([name for name in COLUMNS if name in schema.names]).to_pandas()
        # A tool that rewrites the file may drop the metadata, but the ellipse columns still mark it as ours.
        ours = bool(stated) or "half_width" in schema.names
        return Found(
            table,
            fps=float(stated["fps"]) if stated else None,
            unit="m" if ours else None,
            period_x_m=float(stated["period_x_m"]) if stated.get("period_x_m") else None,
            first_frame=0 if ours else None,
            last_frame=int(stated["last_frame"]) if stated.get("last_frame") else None,
            walkable=shapely.from_wkt(stated.get("walkable")),
        )
    except InputError:
        raise
    except (pa.ArrowException, shapely.errors.ShapelyError, OSError, *_BAD_METADATA) as error:
        raise InputError(f"not a complete Parquet file of trajectories ({error}). Write it again.") from error


_BAD_METADATA = (AttributeError, KeyError, TypeError, ValueError)
