"""Times `crowd grade` on tables of growing size, from reading the file to writing the results.

python benchmarks/grade_table.py
"""

import io
import tempfile
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.cli.app import main

SIZES = (1_000, 250_000, 500_000, 1_000_000)  # the first pays for the imports


def cpu_seconds(rows: int, folder: Path) -> float:
    """Grade a synthetic table with semicolons and decimal commas, tallied by hour."""
    rng = np.random.default_rng(1)
    table = {
        "Time": pd.date_range("2025-01-01", periods=rows, freq="min"),
        "Site": rng.integers(1, 200, rows),
        "Density (ped/m2)": rng.uniform(0.05, 3, rows).round(3),
        "Speed [m/s]": rng.uniform(0.2, 1.4, rows).round(3),
    }
    pd.DataFrame(table).to_csv(folder / "table.csv", sep=";", decimal=",", index=False)
    started = time.process_time()
    with suppress(SystemExit), redirect_stdout(io.StringIO()):
        main(["grade", str(folder / "table.csv"), "--by", "hour", "--out", str(folder)])
    seconds = time.process_time() - started
    assert pd.read_csv(folder / "tally.csv").query("graded_by == 'los'")["rows"].sum() == rows
    return seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for size in SIZES:
            print(f"{size:>9,} rows: {cpu_seconds(size, Path(scratch)):5.1f} s of CPU")
