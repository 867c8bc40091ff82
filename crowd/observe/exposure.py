"""How long each person spends in a dense crowd."""

import numpy as np

from crowd.spill import spilled

LEVELS_PER_M2 = (4, 5, 6)  # of local density. At the Jamarat in 2006, flow collapsed above 5.5
TOTAL, SPELL, LONGEST, LATEST, TALLIES = range(5)


def exposure_fields(level: int) -> tuple[str, str, str]:
    """Return the names in summary.json of a level's person-minutes, people and longest spell."""
    above = f"above_{level}_per_m2"
    return f"person_min_{above}", f"people_{above}", f"longest_spell_{above}_s"


class Exposure:
    """Counts each person's samples above each level. One sample at or under a level ends a spell."""

    def __init__(self, people: int, sample_s: int) -> None:
        self._sample_s, self._samples = sample_s, 0
        self._tallies = spilled((len(LEVELS_PER_M2), TALLIES, people + 1), np.int32)

    def record(self, ids: np.ndarray, densities: np.ndarray) -> None:
        """Add a sample of everyone's local density."""
        self._samples += 1
        for level, tallies in zip(LEVELS_PER_M2, self._tallies, strict=True):
            if not len(above := ids[densities > level]):
                break
            spells = 1 + tallies[SPELL, above] * (tallies[LATEST, above] == self._samples - 1)
            tallies[TOTAL, above] += 1
            tallies[SPELL, above], tallies[LATEST, above] = spells, self._samples
            tallies[LONGEST, above] = np.maximum(tallies[LONGEST, above], spells)

    def measures(self) -> dict[str, float]:
        """Return the fields of summary.json."""
        fields: dict[str, float] = {}
        for level, tallies in zip(LEVELS_PER_M2, self._tallies, strict=True):
            minutes, people, longest = exposure_fields(level)
            fields[minutes] = int(tallies[TOTAL].sum()) * self._sample_s / 60
            fields[people] = int(np.count_nonzero(tallies[TOTAL]))
            fields[longest] = int(tallies[LONGEST].max()) * self._sample_s
        return fields

    def columns(self, arrived: int) -> dict[str, np.ndarray]:
        """Return the columns of people.parquet."""
        return {
            f"{name}_above_{level}_per_m2_s": tallies[tally, 1 : arrived + 1] * self._sample_s
            for level, tallies in zip(LEVELS_PER_M2, self._tallies, strict=True)
            for name, tally in (("time", TOTAL), ("longest_spell", LONGEST))
        }
