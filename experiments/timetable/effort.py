"""Shares an effort among the search, the check and the comparisons. A check of the whole day comes first."""

from typing import NamedTuple

WORSE = ((1.5, 60.0), (2.0, 120.0), (3.0, 300.0))  # times the stated stray, and at least so many seconds
SMALL_S = 5.0  # a day that costs no more is always simulated whole
CHECK_SHARE = 0.7  # of an effort that pays for whole days only in the check


class Effort(NamedTuple):
    """How many rounds the search may count on, and how many seeds each kind of trial gets."""

    rounds: int
    search: int
    check: int
    free: int
    punctuality: int

    @property
    def runs(self) -> int:
        """About how many it makes. Few searches need all their rounds."""
        return (
            (self.rounds * 2 + 2) // 3 * self.search + self.check + self.free + len(WORSE) * self.punctuality
        )


EFFORTS = (
    Effort(8, 3, 10, 2, 2),
    Effort(6, 2, 10, 1, 1),
    Effort(4, 1, 10, 1, 1),
    Effort(4, 1, 5, 1, 1),
    Effort(3, 1, 3, 1, 0),
    Effort(2, 1, 2, 1, 0),
    Effort(0, 0, 1, 1, 0),
    Effort(0, 0, 1, 0, 0),
    Effort(0, 0, 0, 0, 0),
)


class Budget(NamedTuple):
    """An effort, with the CPU seconds that each run of the check may take, and each other run."""

    effort: Effort
    check_s: float
    each_s: float


def budget_for(effort_s: float, whole_s: float, least_s: float, solving_s: float) -> Budget:
    """Return what an effort buys, given the cost of a whole day, of the shortest run and of a solution."""
    searching = [effort for effort in EFFORTS if effort.rounds]
    floor = [effort for effort in searching if effort.check == EFFORTS[0].check][-1]
    for effort in searching:
        is_owed = effort == floor and effort_s > 0 and whole_s <= SMALL_S
        if is_owed or effort.runs * whole_s + effort.rounds * solving_s <= effort_s:
            return Budget(effort, whole_s, whole_s)
    days = min(int(CHECK_SHARE * effort_s / whole_s), EFFORTS[0].check) or int(whole_s <= effort_s)
    left_s = effort_s - days * whole_s
    efforts = (effort._replace(check=0) if days else effort for effort in EFFORTS)
    effort = next(own for own in efforts if own.runs * least_s + own.rounds * solving_s <= left_s)
    each_s = (left_s - effort.rounds * solving_s) / max(effort.runs, 1)
    return Budget(effort._replace(check=days), whole_s, each_s) if days else Budget(effort, each_s, each_s)
