"""Small scenarios for the simulator's tests."""

import pandas as pd
import shapely

import crowd


def street(length_m=30, width_m=4, duration_s=120, source=None, **tables):
    """An open corridor, with one source at the west end and one exit at the east."""
    return {
        "duration_s": duration_s,
        "site": {"corridor": {"length_m": length_m, "width_m": width_m}},
        "exits": [{"name": "end", "area": [length_m - 1, 0, length_m, width_m]}],
        "sources": [
            {"name": "start", "area": [0, 0, 4, width_m], "to": "end", **(source or {"per_min": 60})}
        ],
        **tables,
    }


def ring(density, length_m=20, width_m=4, duration_s=60, to="+x", **tables):
    """A periodic corridor, watched as a whole."""
    area = [0, 0, length_m, width_m]
    return {
        "duration_s": duration_s,
        "site": {"corridor": {"length_m": length_m, "width_m": width_m, "periodic": True}},
        "sources": [{"name": "all", "area": area, "to": to, "count": round(density * length_m * width_m)}],
        "observers": [{"name": "all", "area": area, "line": [5, 0, 5, width_m], "interval_s": 30}],
        **tables,
    }


def site_of(boxes, exits, sources, duration_s=600, **tables):
    """Ground made of boxes. `exits` are areas by name, and `sources` are (area, to, demand)."""
    return {
        "duration_s": duration_s,
        "site": {"walkable": shapely.union_all([shapely.box(*box) for box in boxes]).wkt},
        "exits": [{"name": name, "area": area} for name, area in exits.items()],
        "sources": [
            {"name": f"s{number}", "area": area, "to": to, **demand}
            for number, (area, to, demand) in enumerate(sources)
        ],
        **tables,
    }


def camera(x, width_m=4, **settings):
    return {"name": "camera", "area": [x - 2, 0, x + 2, width_m], "line": [x, 0, x, width_m], **settings}


def tracked(scenario, folder, fps=10):
    """Return a run's result and its trajectories."""
    result = crowd.run(scenario, {"output.trajectory_fps": fps}, out=folder)
    return result, pd.read_parquet(folder / "trajectories.parquet")
