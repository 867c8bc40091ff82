"""A timetable's files."""

import json
from pathlib import Path
from typing import Any

from crowd.errors import CrowdError, InputError
from crowd.files.atomic import staging, write_csv, write_json
from crowd.files.toml import write_toml
from crowd.scenario.base import FORMAT_VERSION
from experiments.timetable.answer import FREE, TIMETABLE, Answer
from experiments.timetable.request import Request
from experiments.timetable.sheets import FOLDER, WORKBOOK, sheet_files, write_sheets
from experiments.timetable.tables import camp_sheets, timetable_table

SUMMARY = "timetable.json"
TABLES = ("bottlenecks", "loads", "runs")
FILES = ("timetable.csv", "scenario.toml", SUMMARY, WORKBOOK, *(f"{name}.csv" for name in TABLES))
_DRAWN = ("report.html", "figures/*.png", "figures/*.svg")


def write_timetable(request: Request, answer: Answer, out: Path, report: bool = True) -> None:
    """Write all of a timetable's files, and remove those of an earlier one."""
    timetable = timetable_table(request, answer)
    sheets = camp_sheets(request.scenario, timetable)
    failure = None
    with staging(out, (*_DRAWN, *_earlier_sheets(out))) as scratch:
        write_csv(scratch / "timetable.csv", timetable)
        write_toml(
            scratch / "scenario.toml",
            answer.scenario.to_dict(),
            "Written by `crowd timetable`. Each group is one of a source's batches.",
        )
        for name in TABLES:
            write_csv(scratch / f"{name}.csv", getattr(answer, name).round(3))
        write_sheets(sheets, scratch)
        write_json(scratch / SUMMARY, _summary(request, answer))
        try:
            if report:
                from experiments.report.timetable.page import write_page_of

                write_page_of(request, answer, sheets, scratch)
        except Exception as error:  # a picture that fails must not cost the search
            failure = error
    if failure:
        raise CrowdError(
            f"The timetable is in {out}, but drawing its report failed: {failure!r}"
        ) from failure


def _summary(request: Request, answer: Answer) -> dict[str, Any]:
    checks = {plan: answer.checks(plan) for plan in (TIMETABLE, FREE)}
    return {
        "format_version": FORMAT_VERSION,
        "verdict": answer.verdict,
        "keeps_limit": answer.keeps_limit,
        "density_per_m2": request.density_per_m2,
        "punctuality_sd_s": request.punctuality_sd_s,
        "closed_s": request.closed_s,
        "groups": len(answer.releases),
        "people": answer.releases["size"].sum(),
        "moved_mean_s": answer.moved_s,
        "bound_s": answer.bound_s,
        "gap": answer.gap,
        "slot_s": answer.slot_s,
        "is_whole_day": answer.is_whole_day,
        "checks": {
            plan: {
                "runs": len(runs),
                "kept": int(runs["kept"].sum()),
                "worst_density_per_m2": runs["worst_density_per_m2"].max(),
                "simulated_s": answer.simulated_s.get(plan, ()),
            }
            for plan, runs in checks.items()
        },
        "sheets": {
            camp: path.as_posix() for camp, path in sheet_files(answer.releases["source"].unique()).items()
        },
        "notes": [*request.notes, *answer.notes],
    }


def _earlier_sheets(out: Path) -> list[str]:
    """Return the sheets that an earlier timetable wrote. Any other file beside them is the user's own."""
    try:
        names = [Path(name).name for name in json.loads((out / SUMMARY).read_bytes())["sheets"].values()]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []
    return [f"{FOLDER}/{name}" for name in names if name.endswith(".csv") and not set(name) & set("*?[")]


def refuse_to_overwrite(request: Request, out: Path) -> None:
    """Raise if a result would take the place of one of the user's own inputs."""
    written: tuple[str | Path, ...] = (
        *FILES,
        *sheet_files(request.groups["source"].unique()).values(),
        *_earlier_sheets(out),
    )
    for path in (out / name for name in written):
        if path.exists() and any(map(path.samefile, request.files)):
            raise InputError(f"{path} is an input, and the results would replace it. Choose another --out.")
