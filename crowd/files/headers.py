"""What a header says: the role of its column, and its unit. A new spelling is one more word here."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from crowd.files.numbers import plain

FOOT_M = 0.3048


def words(text: str) -> list[str]:
    """Return the words and numbers in a text, in lower case and without Arabic articles or variants."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain(text)).casefold()
    text = re.sub("[\u064b-\u0652\u0640]", "", text).translate(str.maketrans("أإآةى", "اااهي"))
    text = re.sub(r"(?<=[a-z])\^?-1\b", "", text)
    text = re.sub(r"(?<![a-z])(m|ft)\^?-?2(?!\d)", r"sq\1 ", text)
    text = re.sub(r"\b(?:sq\.?|square)[ _]?(?:(m)(?:et(?:er|re)s?)?|(f)(?:t|oot|eet))\b", r"sq\1\2 ", text)
    text = re.sub(r"\bم ?2|متر مربع", "sqm ", text)
    return [re.sub("^ال(?=...)", "", word) for word in re.findall(r"[^\W\d_]+|\d+", text)]


def vocabulary(text: str) -> frozenset[str]:
    """Return a set of words, spelt as `words` returns them."""
    return frozenset(words(text))


def _sizes(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for spellings, size in sizes.items() for word in words(spellings)}


_LENGTHS_M = _sizes(
    {
        "m meter meters metre metres م متر": 1,
        "cm سم": 0.01,
        "mm": 0.001,
        "km كم": 1000,
        "ft foot feet": FOOT_M,
        "mi mile miles": 1609.344,
    }
)
_AREAS_M2 = {"sqm": 1.0, "sqft": FOOT_M**2, "sqf": FOOT_M**2}
_TIMES_S = _sizes(
    {
        "s sec secs second seconds ث ثانية": 1,
        "min mins minute minutes د دقيقة دقائق": 60,
        "h hr hrs hour hours hourly س ساعة": 3600,
        "day days daily يوم": 86400,
    }
)
_SHORTHANDS = {
    "mph": "mi h",
    "kph": "km h",
    "kmh": "km h",
    "kmph": "km h",
    "mps": "m s",
    "ms": "m s",  # as in "speed_ms" and "1/ms"; nobody times a crowd in milliseconds
    "mpm": "m min",
    "mmin": "m min",
    "pmm": "p m min",
    "ppmm": "p m min",
    "ppm": "p min",
    "pph": "p h",
}
_PEOPLE = vocabulary(
    "p ped peds pers person persons people pedestrian pedestrians pax pilgrims walkers veh vehicles "
    "شخص أشخاص فرد مشاة حجاج"
)
_FILLER = vocabulary(
    "per of the in mean average avg walking measured observed specific unit rate متوسط معدل في لكل"
)
# A header with one of these is about a quantity, and is not the quantity.
_ABOUT = vocabulary(
    "los grade limit wind sd std stdev error err max maximum minimum free jam capacity id share percent"
)

# Role: words that name it alone or inside a longer header, and words that name it only alone.
_ROLE_WORDS = {
    "flow": ("flow flows flowrate flux تدفق", "q j"),
    "density": ("density densities dens كثافة", "k rho ρ"),
    "speed": ("speed speeds velocity سرعة", "u v"),
    "space": ("space module", "occupancy"),
    "count": ("count counts counted volume passed crossings عدد", "n no number nb value arrivals"),
    "width": ("width عرض", "w"),
    "lost_width": ("lost obstacle obstacles obstruction obstructions shy", ""),
    "interval": ("duration مدة", "interval length"),
    "time": ("time timestamp datetime start beginning وقت زمن", "t from begin clock heure zeit"),
    "end": ("end ending", "to until finish"),
    "date": ("date تاريخ", "datum"),
    "site": (
        "site location junction observer موقع",
        "gate street road station sensor place name standort بوابة باب شارع",
    ),
    "direction": ("direction movement اتجاه", "dir turn sens richtung richting sentido"),
    "origin": ("", "origin"),
    "destination": ("", "destination"),
    "sector": ("sector قطاع", "zone section district"),
    "period": ("period فترة", ""),
    "measured": ("measured quantitative", "los grade hcm"),
    "grade": ("", "grade los level"),
    "factor": ("factor factors", "item question"),
    "photo": ("", "photo photograph picture"),
    "respondent": ("respondent participant", "id subject"),
    "votes": ("votes frequency", "f respondents"),
    "red": ("red أحمر", ""),
    "green": ("green أخضر", ""),
}
_ROLES = {role: (vocabulary(anywhere), vocabulary(alone)) for role, (anywhere, alone) in _ROLE_WORDS.items()}
ROLES = tuple(_ROLES)
EXACT, PARTIAL = 2, 1


@dataclass(frozen=True)
class Unit:
    """The sizes that a unit names. The role of the column says how they combine."""

    lengths_m: tuple[float, ...] = ()
    areas_m2: tuple[float, ...] = ()
    times_s: tuple[float, ...] = ()
    per_person: bool = False
    unknown: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int, int]:
        """How many lengths, areas and times it names."""
        return len(self.lengths_m), len(self.areas_m2), len(self.times_s)


def parse_unit(text: str) -> Unit:
    """Return the unit in a text such as "ped/min/m", "km/h" or "per 15 min"."""
    found: tuple[list[float], list[float], list[float]] = ([], [], [])
    unknown = []
    multiple, per_person = 1, False
    for word in (part for typed in words(text) for part in _SHORTHANDS.get(typed, typed).split()):
        for sizes, known in zip(found, (_LENGTHS_M, _AREAS_M2, _TIMES_S), strict=True):
            if word in known:
                sizes.append(multiple * known[word])
                break
        else:
            per_person |= word in _PEOPLE and bool(found[1])
            if word not in _PEOPLE | _FILLER and not word.isdecimal():
                unknown.append(word)
        multiple = int(word) if word.isdecimal() and len(word) < 6 and int(word) else 1
    return Unit(tuple(found[0]), tuple(found[1]), tuple(found[2]), per_person, tuple(unknown))


def split_header(header: str) -> tuple[str, str]:
    """Return a header's name, and whatever it has in brackets."""
    parts = re.fullmatch(r"(?s)([^(\[{]*)[(\[{](.*)[)\]}](.*)", plain(header))
    return (f"{parts[1]} {parts[3]}".strip(), parts[2]) if parts else (header, "")


def header_unit(header: str) -> Unit:
    """Return the unit in a header's brackets, or else in its name, where other words are no fault."""
    name, bracket = split_header(header)
    unit = parse_unit(bracket)
    return unit if any(unit.shape) or unit.unknown else replace(parse_unit(name), unknown=())


def is_unit(text: str) -> bool:
    """Say whether a cell holds a unit and nothing else."""
    unit = parse_unit(text)
    if re.fullmatch(r"(?i)#|%|text|name|counts?|units?|hh?:mm(:ss)?|[dmy/.-]{6,}( hh:mm(:ss)?)?", text):
        return True
    return not unit.unknown and (any(unit.shape) or bool(_PEOPLE.intersection(words(text))))


@lru_cache(maxsize=50_000)
def fit(header: str, role: str) -> int:
    """Return EXACT if a header names a role, PARTIAL if it does so among other words, and else 0."""
    name, bracket = split_header(header[:200])
    name = re.sub(r"(?i)(?:per|/)[ _]?(?:interval|period|cycle)", "", name)
    every = set(words(name))
    anywhere, alone = _ROLES[role]
    rest = set(parse_unit(name).unknown) | (every & (anywhere | alone))
    numbered = any(word.isdecimal() for word in words(name)[-1:])
    if rest & _ABOUT - anywhere - alone or rest == {"length"}:
        return 0
    if len(name) == 1 and not bracket and role in ("time", "count"):
        return PARTIAL if every & alone else 0  # in a wide table N, S and T are as likely to be sites
    if rest and rest <= anywhere | alone:
        return EXACT if not numbered else PARTIAL if rest & anywhere else 0
    if role == "end" and not rest <= anywhere | _WHEN:
        return 0  # such as "West End"
    if rest & anywhere:
        return 0 if any(rest & _ROLES[rival][0] for rival in _YIELDS_TO.get(role, ())) else PARTIAL
    if rest or numbered:
        # "Volume (ped/m/min)" is a flow, whatever its name.
        by_unit = role in ("flow", "density", "space") and role == _role_of_unit(
            bracket, bool(_PEOPLE & set(words(bracket)))
        )
        return PARTIAL if by_unit else 0
    # Nothing but a unit, as in "Pedestrians", "Hour" or "ped/m²".
    return EXACT if role == _role_of_unit(header, bool(every & _PEOPLE)) else 0


_WHEN = vocabulary("time date interval period")
# A header that names two roles, as "Count date" does, has the second.
_YIELDS_TO = {
    "count": ("time", "date", "end", "site", "interval", "flow", "width"),
    "time": ("end", "interval", "red", "green"),
    "width": ("lost_width",),
    "lost_width": ("count", "time"),
    "date": ("time", "end"),
    "site": ("width", "count", "flow", "density", "speed"),
    "period": ("time", "end"),
    "measured": ("flow", "density", "speed"),
}


def _role_of_unit(header: str, people: bool) -> str | None:
    unit = parse_unit(header)
    if unit.shape == (0, 1, 0):
        return "space" if unit.per_person else "density" if people else None
    if unit.shape == (1, 0, 1):
        return "flow" if people else "speed"
    if unit.shape == (0, 0, 1) and not people and "per" not in words(header):
        return "date" if unit.times_s[0] == 86400 else "time"
    return "count" if (people and unit.shape == (0, 0, 0)) or unit.shape == (0, 0, 1) else None
