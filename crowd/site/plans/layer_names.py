"""What the name of a GIS layer says of its shapes. A new spelling is one more word here."""

import re

from crowd.files.headers import words

Tag = tuple[str, str]

BUILDING: Tag = ("building", "yes")
OBSTACLE: Tag = ("obstacle", "yes")
# Words are spelt as `words` returns them.
BLOCKING_NAMES = {
    r"obstacles?|obstructions?|nonwalkable|unwalkable|columns|pillars|hindernisse|عوائق": OBSTACLE,
    r"buildings|bldgs|structures|houses|"
    r"geb(ä|ae|a)ude|b[aâ]timents|edificios|مباني|مبان": BUILDING,
    r"waters?|water(ways?|bod(y|ies)|courses?|areas?)|lakes?|rivers?|canals?|ponds?|streams?|reservoirs?|"
    r"fountains?|pools?|hydro(graphy)?|gew(ä|ae|a)sser|مياه": ("water", "yes"),
    r"walls?|barriers?|hedges?": ("barrier", "wall"),
    r"fences?": ("barrier", "fence"),
    r"gates?|doors?": ("barrier", "gate"),
}
WALKABLE_NAMES = (
    r"walkable|floors?|plazas?|squares?|bridges?|"
    r"streets?|roads?|paths?|footways?|footpaths?|sidewalks?|walkways?"
)

_FILLER = re.compile(
    r"[a-z]|\d+|free|osm|areas?|poly(gon)?s?|lines?|points?|layer|footprints?|outlines?|bod(y|ies)|features?|"
    r"shapes?|surfaces?|final|new|old|copy|clip(ped)?|merged|dissolved|export|existing|proposed|utm|wgs|shp"
)
# These tell wherever they stand, as in buildings_mina. "Water" does not: water_front may be a promenade.
_TELLING = re.compile(r"buildings|bldgs|obstacles|obstructions|waterbodies|nonwalkable|unwalkable")
_LESS = re.compile(r" (without|minus|less|no|excl|excluding|except|outside|between|around) .*")


def _words(name: str) -> list[str]:
    text = _LESS.sub("", re.sub(r"\b(non?|not) ?walk", "nonwalk", " ".join(words(name))))
    text = re.sub(r"\b(building|bldg) ?footprints?\b", "buildings", text)
    return re.sub(r"\bwater (?=bod(y|ies)|course|way)", "water", text).split()


def last_word(name: str) -> str:
    """Return the last word that says what a layer holds, and not how it is drawn or which version it is."""
    return next((word for word in reversed(_words(name)) if not _FILLER.fullmatch(word)), "")


def is_floor(name: str) -> bool:
    """Tell whether a layer's name says that it is walked on."""
    return bool(re.fullmatch(WALKABLE_NAMES, last_word(name)))


def tag_for(name: str) -> Tag | None:
    """Return the tag for the shapes of a layer whose name says that they block, or are gates."""
    said = _words(name)
    telling = [] if any(map(is_floor, said)) else filter(_TELLING.fullmatch, said)
    for word in (last_word(name), *telling):
        for spellings, tag in BLOCKING_NAMES.items():
            if re.fullmatch(spellings, word):
                return tag
    return None
