"""Says whether an experiment's answer and ranking hold for every crowd. Nothing is averaged over crowds."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import pandas as pd

from experiments.batch import verdicts
from experiments.batch.compare import ALL_SETTINGS
from experiments.batch.contrasts import FIRM, MOST_PAIRED, PROBABLE, Standing, standings
from experiments.batch.crowds import DIFFERS, NOT_SHOWN, PROBABLY_DIFFERS, SAME, UNKNOWN, every, listed
from experiments.batch.design import BASELINE
from experiments.batch.measures import MEASURES

HOLDS, PROBABLY_HOLDS = "holds", "probably holds"
REVERSES, PROBABLY_REVERSES = "reverses", "probably reverses"
NO_EFFECT = verdicts.SAME
COLUMNS = ["setting", "option", "agreement", "finding"]
MOST_TOLD = 3  # reversals in the verdict
# A verdict that is missing here is none.
STRENGTHS = {
    verdicts.BETTER: FIRM,
    verdicts.PROBABLY_BETTER: PROBABLE,
    verdicts.SAME: 0,
    **dict.fromkeys((verdicts.WORSE, verdicts.STALLS), -FIRM),
    **dict.fromkeys(
        (verdicts.PROBABLY_WORSE, verdicts.PROBABLY_STALLS, verdicts.FEWER, verdicts.TRADE_OFF), -PROBABLE
    ),
}

Crowds = Mapping[str, Standing]


@dataclass(frozen=True)
class Reversal:
    """`option` beats `other` under the crowds in `ahead_under`, and loses to it under `behind_under`."""

    option: str
    other: str
    ahead_under: tuple[str, ...]
    behind_under: tuple[str, ...]
    firm: bool

    def describe(self) -> str:
        """Return it as a clause."""
        return (
            f"{_named(self.option)} {'' if self.firm else 'probably '}beats {_named(self.other)} under "
            f"{listed(self.ahead_under)}, and loses to it under {listed(self.behind_under)}"
        )


@dataclass(frozen=True)
class Agreement:
    """What holds for every crowd, over all settings together. docs/experiments.md defines the words.

    Attributes:
        best: Each crowd's best option, which is the baseline if none is shown to help.
        answer: Whether the best option is the same for all.
        ranking: Whether the order of the options is.
        options: A row for each setting and option but the baseline.
        exceptions: Sentences on single settings at which the crowds part.
    """

    best: dict[str, str | None]
    answer: str
    ranking: str
    reversals: tuple[Reversal, ...]
    options: pd.DataFrame
    exceptions: tuple[str, ...]
    verdict: str

    @property
    def overall(self) -> pd.DataFrame:
        """The options over all settings together."""
        return self.options[self.options["setting"] == self.options["setting"].min()]

    def findings(self) -> list[str]:
        """Return a sentence on each option, and on each reversal that the verdict left out."""
        return [f"'{row.option}': {row.finding}" for row in self.overall.itertuples()] + [
            f"Also, {reversal.describe()}." for reversal in self.reversals[MOST_TOLD:]
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the `agreement` of batch.json."""
        return {
            **{name: getattr(self, name) for name in ("answer", "best", "ranking", "exceptions")},
            "options": dict(zip(self.overall["option"], self.overall["agreement"], strict=True)),
            "reversals": [asdict(reversal) for reversal in self.reversals],
        }


def agree(tables: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]], measure: str) -> Agreement:
    """Return the agreement of crowds, from each one's results and ranking by `measure`."""
    each = {crowd: standings(*own, measure) for crowd, own in tables.items()}
    settings = {n: {crowd: own[n] for crowd, own in each.items()} for n in next(iter(each.values()))}
    rows = [
        (number, option, *_option(option, crowds, measure))
        for number, crowds in settings.items()
        for option in _options(crowds)
    ]
    options, crowds = pd.DataFrame(rows, columns=COLUMNS), next(iter(settings.values()))
    overall = dict(options.loc[options["setting"] == min(settings), ["option", "agreement"]].to_numpy())
    best = {crowd: _best(own) for crowd, own in crowds.items()}
    answer, on_answer = _answer(crowds, best)
    reversals = tuple(sorted(_reversals(crowds, overall), key=lambda reversal: not reversal.firm))
    ranking, on_ranking = _ranking(crowds, overall, reversals)
    exceptions = tuple(_exceptions(settings, options))
    if not overall:
        verdict = "Only the baseline was run, so there are no options to compare under the crowds."
    else:
        scope = ["This is over all settings together."] * (ALL_SETTINGS in settings)
        verdict = " ".join([on_answer, on_ranking, *scope, *exceptions])
    return Agreement(best, answer, ranking, reversals, options, exceptions, verdict)


def _options(crowds: Crowds) -> list[str]:
    return [option for option in next(iter(crowds.values())).rows if option != BASELINE]


def _strengths(option: str, crowds: Crowds) -> dict[str, int | None]:
    return {crowd: STRENGTHS.get(own.rows[option]["verdict"]) for crowd, own in crowds.items()}


def _option(option: str, crowds: Crowds, measure: str) -> tuple[str, str]:
    """Return how an option's difference from the baseline stands across the crowds, and that in words."""
    agreement, shown = _agreement(option, crowds), MEASURES[measure]
    lead = {
        HOLDS: f"Firm under {every(crowds)}",
        PROBABLY_HOLDS: f"The same way under {every(crowds)}, but not firm under each",
        NO_EFFECT: "No crowd shows a difference",
        NOT_SHOWN: f"Not shown under {every(crowds)}, but chance could explain the gap between them",
        UNKNOWN: "These runs cannot tell",
    }.get(agreement, f"It {agreement} between the crowds")
    parts = []
    for crowd, own in crowds.items():
        row = own.rows[option]
        change = (
            "" if pd.isna(row["difference"]) else f" ({shown.show(row['difference'], True)} {shown.unit})"
        )
        parts.append(f"under {crowd}, {row['verdict']}{change}")
    return agreement, f"{lead}: {'; '.join(parts)}."


def _agreement(option: str, crowds: Crowds) -> str:
    known = {crowd: each for crowd, each in _strengths(option, crowds).items() if each is not None}
    least, most = min(known.values(), default=0), max(known.values(), default=0)
    if (least, most) == (-FIRM, FIRM):
        return REVERSES
    # Among many options, chance alone makes some "probably" better or worse.
    shown = [each for crowd, each in known.items() if each and crowds[crowd].is_beyond_chance(option)]
    if min(shown, default=0) < 0 < max(shown, default=0):
        return PROBABLY_REVERSES
    if len(known) < len(crowds):
        return UNKNOWN
    if least > 0 or most < 0:
        return HOLDS if set(map(abs, known.values())) == {FIRM} else PROBABLY_HOLDS
    if least == most:
        return NO_EFFECT
    gap = max(
        crowds[one].changes_otherwise(option, crowds[other])
        for one, other in combinations(crowds, 2)
        if known[one] * known[other] <= 0 and known[one] != known[other]
    )
    if any(own.rows[option]["verdict"] == verdicts.STALLS for own in crowds.values()):
        gap = max(gap, PROBABLE)
    return (NOT_SHOWN, PROBABLY_DIFFERS, DIFFERS)[gap if shown else 0]


def _best(own: Standing) -> str | None:
    """Return None if some option has no verdict, since that one may be the best."""
    if any(row["verdict"] not in (BASELINE, *STRENGTHS) for row in own.rows.values()):
        return None
    return next((option for option, row in own.rows.items() if row["verdict"] in verdicts.HELPS), BASELINE)


def _behind(own: Standing, best: str) -> dict[str, int]:
    """Return how strongly each option is shown not to be a crowd's best."""
    options = list(own.rows)
    behind = dict(
        zip(options, own.leads([(best, other) for other in options], len(options) - 1), strict=True)
    )
    for option, row in own.rows.items():
        if row["verdict"] in verdicts.RULED_OUT:
            behind[option] = max(behind[option], -STRENGTHS[row["verdict"]])
    return behind


def _answer(crowds: Crowds, found: Mapping[str, str | None]) -> tuple[str, str]:
    """The best options differ only if each candidate is shown to be behind under some crowd."""
    best, both = {crowd: option for crowd, option in found.items() if option is not None}, every(crowds)
    if missing := [crowd for crowd in crowds if crowd not in best]:
        return UNKNOWN, (
            f"These runs cannot tell whether the answer holds for {both}: under {listed(missing)}, some "
            "option has no verdict."
        )
    leaders = list(dict.fromkeys(best.values()))
    if leaders == [BASELINE]:
        return SAME, f"The answer is the same for {both}: no option is shown to help."
    if len(leaders) == 1:
        return SAME, _on_shared_best(leaders[0], crowds)
    each = "; ".join(
        f"under {crowd}, " + ("no option is shown to help" if option == BASELINE else f"'{option}' is best")
        for crowd, option in best.items()
    )
    behind = [_behind(crowds[crowd], option) for crowd, option in best.items()]
    worst = {option: max(0, *(own[option] for own in behind)) for option in [*leaders, *behind[0]]}
    safest = min(worst, key=lambda option: (worst[option], option == BASELINE))
    if not worst[safest]:
        spared = f"{_named(safest)} is not detectably behind under any crowd."
        if BASELINE in leaders and safest != BASELINE and _agreement(safest, crowds) == DIFFERS:
            return DIFFERS, f"The answer does not hold for {both}: {each}. Still, {spared}"
        return NOT_SHOWN, f"The crowds are not shown to disagree on the best option: {each}; but {spared}"
    helps = [o for o in _options(crowds) if all((each or 0) > 0 for each in _strengths(o, crowds).values())]
    rest = f"No option is shown to help under {both}."
    if helps:
        rest = f"Still, {listed(map(_named, helps))} {'help' if helps[1:] else 'helps'} under {both}."
    if worst[safest] == FIRM:
        return DIFFERS, f"The answer does not hold for {both}: {each}. {rest}"
    return PROBABLY_DIFFERS, f"The answer probably does not hold for {both}: {each}. {rest}"


def _on_shared_best(best: str, crowds: Crowds) -> str:
    unsure = [crowd for crowd, strength in _strengths(best, crowds).items() if strength != FIRM]
    text = f"The answer {'probably ' * bool(unsure)}holds for {every(crowds)}: '{best}' is best under each."
    if unsure:
        text += f" Its gain is not firm under {listed(unsure)}."
    close: dict[str, list[str]] = {}
    for crowd, own in crowds.items():
        rivals = [
            o for o in _options(crowds) if o != best and own.rows[o]["verdict"] not in verdicts.RULED_OUT
        ]
        rivals.sort(key=lambda option: own.rows[option]["rank"])
        # As in a crowd's own finding: to be best it must beat them all, so more rivals give chance no room.
        leads = own._replace(settings=1, setting=1).leads([(best, rival) for rival in rivals], 1)
        if rival := next((rival for rival, lead in zip(rivals, leads, strict=True) if lead < FIRM), None):
            close.setdefault(rival, []).append(crowd)
    return text + "".join(f" Its lead over '{o}' is not firm under {listed(c)}." for o, c in close.items())


def _reversals(crowds: Crowds, agreements: Mapping[str, str]) -> Iterator[Reversal]:
    """Yield the options that reverse against the baseline, and then the pairs of options that do."""

    def reversal(option: str, other: str, leads: Mapping[str, Any]) -> Reversal:
        ahead, behind = (tuple(c for c, lead in leads.items() if sign * (lead or 0) > 0) for sign in (1, -1))
        return Reversal(option, other, ahead, behind, {FIRM, -FIRM} <= set(leads.values()))

    for option, agreement in agreements.items():
        if agreement in (REVERSES, PROBABLY_REVERSES):
            yield reversal(option, BASELINE, _strengths(option, crowds))
    # A figure says little of an option that is ruled out.
    ranked = [
        option
        for option in agreements
        if all(own.rows[option]["verdict"] not in verdicts.RULED_OUT for own in crowds.values())
    ]
    pairs = list(combinations(ranked[:MOST_PAIRED], 2))
    leads = zip(*(own.leads(pairs, len(pairs)) for own in crowds.values()), strict=True)
    for pair, each in zip(pairs, leads, strict=True):
        if min(each) < 0 < max(each):
            yield reversal(*pair, dict(zip(crowds, each, strict=True)))


def _ranking(crowds: Crowds, agreements: Mapping[str, str], found: tuple[Reversal, ...]) -> tuple[str, str]:
    both = every(crowds)
    if found:
        told = "; ".join(reversal.describe() for reversal in found[:MOST_TOLD])
        if found[0].firm:
            return DIFFERS, f"The ranking does not hold for {both}: {told}."
        return PROBABLY_DIFFERS, f"The ranking probably does not hold for {both}: {told}."
    if UNKNOWN in agreements.values():
        return UNKNOWN, "The rankings cannot be compared in full."
    parted = [_named(option) for option, own in agreements.items() if own in (DIFFERS, PROBABLY_DIFFERS)]
    but = f" But the effect of {listed(parted)} shows under some crowds only." if parted else ""
    if len({tuple(own.rows) for own in crowds.values()}) == 1:
        return SAME, f"The order of the options is the same under {both}.{but}"
    return NOT_SHOWN, f"Some options change places, but no difference reverses by more than chance.{but}"


def _exceptions(settings: Mapping[int, Crowds], options: pd.DataFrame) -> Iterator[str]:
    """Yield the single settings at which the crowds firmly part, which the mean over all may hide."""
    if ALL_SETTINGS not in settings:
        return
    single, of = options[options["setting"] != ALL_SETTINGS], f"of the {len(settings) - 1} settings"
    differing = sum(
        _answer(crowds, {crowd: _best(own) for crowd, own in crowds.items()})[0] == DIFFERS
        for number, crowds in settings.items()
        if number != ALL_SETTINGS
    )
    if differing:
        yield f"At {differing} {of}, the best option differs between the crowds."
    for option, count in single["option"][single["agreement"] == REVERSES].value_counts().items():
        yield f"At {count} {of}, '{option}' helps one crowd and harms another."


def _named(option: str) -> str:
    return "the baseline" if option == BASELINE else f"'{option}'"
