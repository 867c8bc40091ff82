"""`crowd crossing`: the width, green time and cycle of a signalled crossing."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crowd.errors import InputError
from crowd.files.table_options import TableOptions
from experiments.cli.table_flags import reads_tables, show_notes
from experiments.examples import table_path

if TYPE_CHECKING:
    from calibration.fieldwork.crossing import Crossing
    from calibration.fieldwork.signals import Timing


@reads_tables
def command(
    width_m: Annotated[float, Option(help="The width available.")],
    length_m: Annotated[float, Option(help="Kerb to kerb.")],
    arrivals_per_h: Annotated[float | None, Option(help="Walkers arriving, in one direction.")] = None,
    service_per_h: Annotated[float | None, Option(help="Walkers that one 0.85 m channel serves.")] = None,
    red_counts: Annotated[
        str | None, Option(metavar="TABLE", help="Or arrivals counted in each red (example: nablus-sheet).")
    ] = None,
    green_counts: Annotated[
        str | None, Option(metavar="TABLE", help="Or one channel's walkers in each green.")
    ] = None,
    red_s: Annotated[float | None, Option(help="The walkers' red in use.")] = None,
    green_s: Annotated[float | None, Option(help="The walkers' green in use.")] = None,
    max_wait_s: Annotated[float, Option(help="The mean queueing time that is wide enough.")] = 2.0,
    speed_m_s: Annotated[float, Option(help="The speed for the safe floor; less for the elderly.")] = 1.2,
    vehicles_per_h: Annotated[float | None, Option(help="Find the best cycle for this traffic.")] = None,
    vehicle_saturation_per_h: Annotated[float, Option(help="Vehicles an hour of green, all lanes.")] = 1800,
    occupancy: Annotated[float, Option(help="People in a vehicle.")] = 1.0,
    lost_s: Annotated[float, Option(help="The time in each cycle that serves nobody.")] = 4.0,
    max_cycle_s: Annotated[int, Option(help="The longest cycle to consider.")] = 180,
    simulate: Annotated[bool, Option("--simulate", help="Also walk agents through the signal.")] = False,
    seed: Annotated[int, Option(help="The simulation's seed.")] = 1,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("out/crossing"),
    *,
    options: TableOptions,
) -> None:
    """Size a crossing as an M/M/c queue, and find the signal cycle with the least delay."""
    from calibration.fieldwork import signals
    from calibration.fieldwork.crossing import CHANNEL_M, present, size_crossing
    from experiments.report.fieldwork.flows import crossing_figure
    from experiments.report.fieldwork.results import show_table, write_results

    arrivals = _rate("arrivals-per-h", arrivals_per_h, "red", red_counts, red_s, options)
    service = _rate("service-per-h", service_per_h, "green", green_counts, green_s, options)
    if simulate and vehicles_per_h is None and None in (red_s, green_s):
        raise InputError("--simulate needs a signal. Pass --vehicles-per-h N, or --green-s N and --red-s N.")
    crossing = size_crossing(arrivals, service, width_m, length_m, max_wait_s, speed_m_s)
    timings, cycles = {}, None
    if red_s is not None and green_s is not None:
        timings["in_use"] = signals.timing_in_use(crossing, green_s, red_s)
    if vehicles_per_h is not None:
        traffic = signals.Traffic(vehicles_per_h, vehicle_saturation_per_h, occupancy, lost_s)
        cycles = signals.cycle_delays(crossing, traffic, max_cycle_s)
        best = signals.best_cycle(cycles)
        timings["best"] = signals.Timing(*map(float, best[["cycle_s", "walk_s", "walker_delay_s"]]))

    show_table("The queue for each stable number of channels", crossing.queues, digits=5)
    unlimited = present(arrivals, 3600 / service)
    _show_advice(crossing, max_wait_s)
    print(
        f"With no limit on width (M/G/infinity), {unlimited['mean']:.3g} people are present on "
        f"average, and at most {unlimited['p95']:g} for 95% of the time."
    )
    summary: dict[str, Any] = {key: value for key, value in vars(crossing).items() if key != "queues"}
    summary |= {
        "recommended_width_m": round(crossing.channels * CHANNEL_M, 2),
        "recommended_green_s": crossing.green_s,
        "safe_floor_s": crossing.safe_floor_s,
        "unlimited_width": unlimited,
    }
    others: dict[str, Any] = {}
    for key, timing in timings.items():
        summary[key] = _show_signal(crossing, key, timing)
        if key == "best":
            summary[key] |= best.to_dict()
            print(
                f"  Vehicles get {best['vehicle_green_s']:.1f} s of green and wait "
                f"{best['vehicle_delay_s']:.1f} s. The mean per person is {best['mean_delay_s']:.1f} s."
            )
        if simulate and math.isfinite(timing.walker_delay_s):
            summary[key]["simulated"] = _simulate(crossing, timing, seed, f"signal_{key}.toml", others)
    if not timings:
        print(
            "The queue formula serves people without a pause, so a signal's red needs more width. To "
            "check one, pass --green-s and --red-s; for the best cycle, --vehicles-per-h."
        )
    sheets = [table_path(name) for name in (red_counts, green_counts) if name]
    tables = {"crossing": crossing.queues, "cycles": cycles}
    write_results(
        out, "crossing", summary, tables, {"crossing": crossing_figure(crossing, cycles)}, others, sheets
    )


def _rate(
    flag: str,
    per_h: float | None,
    colour: str,
    sheet: str | None,
    interval_s: float | None,
    options: TableOptions,
) -> float:
    from calibration.fieldwork.crossing import read_sheet

    if per_h is not None and sheet is None:
        return per_h
    if per_h is not None or sheet is None or interval_s is None:
        raise InputError(f"Pass either --{flag} N, or --{colour}-counts TABLE with --{colour}-s N.")
    rate, notes = read_sheet(table_path(sheet), colour, interval_s, options)
    show_notes(table_path(sheet), notes)
    return rate


def _show_advice(crossing: "Crossing", max_wait_s: float) -> None:
    from calibration.fieldwork.crossing import CHANNEL_M, LEAST_WALK_S

    print(
        f"\nRecommended: a green of {crossing.green_s:.1f} s, and a width of at least "
        f"{crossing.channels * CHANNEL_M:.2f} m (c = {crossing.channels})."
    )
    print(
        f"  The queue needs {crossing.queue_green_s:.2f} s. The safe floor is "
        f"{crossing.safe_floor_s:.1f} s: {LEAST_WALK_S:g} s to start and {crossing.clearance_s:.1f} s "
        "to cross."
    )
    if crossing.channels_wanted > crossing.channels:
        print(
            f"  A mean wait within {max_wait_s:g} s would take {crossing.channels_wanted * CHANNEL_M:.2f} m."
        )


def _show_signal(crossing: "Crossing", key: str, timing: "Timing") -> dict[str, Any]:
    from calibration.fieldwork.crossing import present
    from calibration.fieldwork.signals import width_for_signal_m

    title = "The signal in use" if key == "in_use" else "The cycle with the least mean delay"
    print(f"\n{title}: {timing.cycle_s:g} s, in which people may start across for {timing.walk_s:g} s.")
    needed_m = width_for_signal_m(crossing, timing.walk_s / timing.cycle_s)
    found: dict[str, Any] = {**vars(timing), "needed_width_m": needed_m}
    if key == "in_use" and timing.walk_s < crossing.safe_floor_s:
        print(
            "  Warning: unless a clearance follows, that green is under the safe floor of "
            f"{crossing.safe_floor_s:.1f} s."
        )
    if math.isinf(timing.walker_delay_s):
        print(
            "  Warning: it is overloaded. More arrive in a cycle than can cross; it needs a width of "
            f"{needed_m:.2f} m."
        )
        return found
    found["present"] = present(crossing.arrivals_per_h, timing.walker_delay_s + crossing.clearance_s)
    found["after_red"] = present(crossing.arrivals_per_h, timing.cycle_s - timing.walk_s)
    print(
        f"  Over the whole {crossing.width_m:g} m, walkers wait {timing.walker_delay_s:.1f} s on "
        "average (Webster)."
    )
    print(
        f"  M/G/infinity: {found['present']['mean']:.3g} are waiting or crossing on average. When the "
        f"red ends {found['after_red']['mean']:.3g} are waiting, and at most "
        f"{found['after_red']['p95']:g} in 95% of cycles."
    )
    if needed_m > crossing.queues.set_index("channels")["width_m"][crossing.channels]:
        print(
            f"  Warning: with this red the crossing needs {needed_m:.2f} m, more than the queue formula says."
        )
    return found


def _simulate(
    crossing: "Crossing", timing: "Timing", seed: int, file: str, writers: dict[str, Any]
) -> dict[str, Any]:
    from calibration.fieldwork.crossing_simulation import signal_scenario, simulate_signal
    from crowd.files.toml import write_toml
    from experiments.cli.progress import progress_bar

    with progress_bar("Walking") as progress:
        found = simulate_signal(crossing, timing, seed, progress)
    writers[file] = partial(write_toml, data=signal_scenario(crossing, timing, seed))
    print(
        f"  Simulated: the signal delays {found.people:,} agents by {found.delay_s:.1f} ± "
        f"{found.margin_s:.1f} s (95%), against {timing.walker_delay_s:.1f} s by the formula."
    )
    if not found.cleared:
        print("  Warning: the simulated queue had not cleared by the end, so the true delay is longer still.")
    return vars(found)
