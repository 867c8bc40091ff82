"""`crowd survey`: what walkers say, turned into grades and standards."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from crowd.errors import InputError, suggest
from crowd.files.table_options import TableOptions
from experiments.cli.table_flags import pairs, reads_tables, show_notes
from experiments.examples import table_path

command = Typer(
    help="Analyse questionnaires, and derive a standard from them.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Out = Annotated[Path, Option(metavar="DIR", help="Where to write.")]


@command.command()
@reads_tables
def perceived(
    table: Annotated[str, Argument(help="A row per respondent, or the example makkah-answers.")],
    answer_map: Annotated[
        list[str] | None,
        Option(
            "--map",
            metavar="ANSWER=GRADE",
            help="An answer's grade: 5=F, or q7:5=F for one question. May be repeated.",
        ),
    ] = None,
    standard: Annotated[str, Option(metavar="NAME", help="The standard of the measured grade.")] = "hcm2010",
    out: Out = Path("out/perceived"),
    *,
    options: TableOptions,
) -> None:
    """Saif's questionnaire: perceived grades, and their slope against the measured grades."""
    from calibration.fieldwork.questionnaire import perceived_slope, perceived_standard, read_questionnaire
    from crowd.service.grading import ranks_of
    from crowd.service.standards import load_standard, save_standard
    from experiments.report.fieldwork.grades import perceived_figure
    from experiments.report.fieldwork.results import show_table, write_results

    path, reference = table_path(table), load_standard(standard)
    grades, notes = read_questionnaire(path, options, dict(pairs("--map", answer_map, "5=F")), reference)
    show_notes(path, notes)
    show_table("Grades", grades)
    slope, others = None, {}
    if "measured" in grades and len(grades.dropna()) > 1:
        slope = perceived_slope(ranks_of(grades["perceived"]), ranks_of(grades["measured"]))
        derived = perceived_standard(slope.slope, reference)
        others["standard.toml"] = partial(save_standard, derived)
        print(
            f"\nPerceived = {slope.slope:.2f} x measured (95%: {slope.low:.2f} to {slope.high:.2f}; "
            f"{slope.pairs} people)."
        )
        if slope.low <= 1 <= slope.high:
            print(
                f"That is within chance of 1: the answers do not show that {reference.name} misjudges them."
            )
        print(
            f"Space limits as perceived: {', '.join(map(str, derived.space_m2))} m². They are of "
            "comfort, not safety."
        )
    else:
        print("\nNo slope: that needs a measured grade, or a flow, density or speed, for two or more people.")
    summary = {"slope": vars(slope) if slope else None, "notes": notes}
    figures = {"perceived": perceived_figure(grades, slope)}
    write_results(out, "perceived", summary, {"perceived": grades}, figures, others, [path])


@command.command()
@reads_tables
def photos(
    table: Annotated[str, Argument(help="Grade, space and votes, or the example hong-kong-photos.")],
    out: Out = Path("out/photos"),
    *,
    options: TableOptions,
) -> None:
    """The Hong Kong method: a standard from the photographs that people pick."""
    from calibration.fieldwork.preference_files import read_photo_standard
    from crowd.service.standards import STANDARDS, save_standard
    from experiments.report.fieldwork.grades import limits_figure
    from experiments.report.fieldwork.results import write_results

    path = table_path(table)
    derived, _, notes = read_photo_standard(path, options)
    show_notes(path, notes)
    print(f"\nSpace limits, A/B to E/F: {', '.join(map(str, derived.space_m2))} m²")
    figures = {"limits": limits_figure([derived, *STANDARDS.values()])}
    others = {"standard.toml": partial(save_standard, derived)}
    write_results(out, "photos", {"space_m2": derived.space_m2, "notes": notes}, {}, figures, others, [path])


@command.command()
@reads_tables
def importance(
    table: Annotated[str, Argument(help="Ratings, or an example: hong-kong-ratings, walker-ratings.")],
    photos: Annotated[str | None, Option(metavar="TABLE", help="Take the limits from photographs.")] = None,
    standard: Annotated[
        str | None, Option(metavar="NAME", help="Or from a standard (default: hong-kong).")
    ] = None,
    top_m2: Annotated[
        float | None, Option(help="The top of band A (default: the emptiest photograph, or 6.36).")
    ] = None,
    body_m2: Annotated[float, Option(help="The bottom of band F.")] = 0.28,
    exclude: Annotated[
        list[str] | None,
        Option(
            metavar="FACTOR", help="A factor to keep out of the composites (default: congestion), or none."
        ),
    ] = None,
    t: Annotated[float | None, Option(help="The cut-off's t (default: the exact 99% value).")] = None,
    step: Annotated[int, Option(help="Respondents between checks of rank stability.")] = 50,
    lowest: Annotated[int | None, Option(help="The number that means 'not important'.")] = None,
    out: Out = Path("out/importance"),
    *,
    options: TableOptions,
) -> None:
    """The Hong Kong method: importance, rank stability, and the factors that matter at each grade."""
    from calibration.fieldwork import preferences
    from calibration.fieldwork.preference_files import read_photo_standard, read_ratings
    from crowd.service.standards import load_standard, save_standard
    from experiments.report.fieldwork.grades import importance_figure, stability_figure
    from experiments.report.fieldwork.results import show_table, write_results

    if photos and standard:
        raise InputError("Give --photos or --standard, not both.")
    paths = [table_path(table)]
    ratings = read_ratings(paths[0], options, lowest)
    show_notes(paths[0], ratings.notes)
    limits, emptiest_m2, others = load_standard(standard or "hong-kong"), preferences.TOP_SPACE_M2, {}
    if photos:
        paths.append(table_path(photos))
        try:
            limits, emptiest_m2, notes = read_photo_standard(paths[1])
        except InputError as error:
            raise InputError(
                f"{error} Flags apply to the ratings: for this file, run `crowd survey photos` and "
                "pass its standard.toml to --standard."
            ) from error
        show_notes(paths[1], notes)
        others["standard.toml"] = partial(save_standard, limits)
    index = preferences.importance(ratings.frequencies)
    weights = preferences.band_weights(limits, emptiest_m2 if top_m2 is None else top_m2, body_m2)
    excluded = _excluded(exclude, list(index.index))
    result = preferences.composites(index["importance"], weights, excluded, t)
    ranks = None if ratings.answers is None else preferences.rank_stability(ratings.answers, step)

    show_table("Importance, from -2 to 2", index, digits=5)
    if ranks is None:
        print("\nNo rank stability: that needs a row per respondent.")
    else:
        agreement = preferences.rank_agreement(ranks).rename_axis("respondents").to_frame("spearman")
        show_table("Agreement of the ranks with those of the whole sample", agreement, digits=3)
    print(
        f"\nLimits ({limits.name}): {', '.join(map(str, limits.space_m2))} m². Left out: "
        f"{', '.join(excluded) or 'none'}."
    )
    print(
        f"Composites: mean {result.mean:.4f}, s.d. {result.sd:.4f}, t {result.t:.3f}, cut-off "
        f"{result.cut_off:.4f}"
    )
    for grade, factors in result.factors.items():
        print(f"  {grade} (weight {weights[grade]:.4f}): the first {len(factors)} of those factors matter")
    summary = {key: getattr(result, key) for key in ("mean", "sd", "t", "cut_off", "factors")}
    summary |= {"space_m2": limits.space_m2, "band_weights": weights.to_dict(), "notes": ratings.notes}
    tables = {"importance": index, "composites": result.table, "rank_stability": ranks}
    figures = {
        "importance": importance_figure(index, result),
        "rank_stability": None if ranks is None else stability_figure(ranks),
    }
    write_results(out, "importance", summary, tables, figures, others, paths)


def _excluded(given: list[str] | None, factors: list[str]) -> list[str]:
    by_folded = {factor.casefold(): factor for factor in factors}
    if not given:
        return [
            factor for folded, factor in by_folded.items() if "congestion" in folded or "ازدحام" in folded
        ]
    for name in given:
        if name.casefold() not in (*by_folded, "none"):
            raise InputError(f"--exclude: no factor is called '{name}'. {suggest(name, factors)}")
    return [by_folded[name.casefold()] for name in given if name.casefold() in by_folded]
