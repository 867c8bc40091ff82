"""Streets: centre lines widened into walkable strips."""

import re
from collections import Counter

import numpy as np
import shapely

from crowd.site.plans.options import MAX_STREET_WIDTH_M, PlanOptions
from crowd.site.plans.plan import Draft, Feature, Label, counted, place_of, quoted

JOIN_M = 0.01

_METRES = re.compile(r"\s*(\d+(?:\.\d+)?)\s*m?\s*")


def add_streets(draft: Draft, lines: list[Feature], options: PlanOptions) -> None:
    """Widen every line that reaches the crop box. A width is never guessed."""
    streets, widths, unknown = [], [], []
    for line in lines:
        width = _width_m(line, options)
        if draft.crop is not None and not draft.crop.dwithin(line.geometry, (width or 0) / 2):
            continue
        if width is None:
            unknown.append(line)
        else:
            streets.append(line)
            widths.append(width)
    if unknown:
        _report_unknown(draft, unknown, fatal=not draft.walkable or any(line.kind for line in unknown))
    if not streets:
        return
    centres = np.array([street.geometry for street in streets])
    draft.walkable += _strips(centres, np.array(widths) / 2)
    span = f"{min(widths):g}" if min(widths) == max(widths) else f"{min(widths):g} to {max(widths):g}"
    draft.note(f"{counted(len(streets), 'centre line')} widened to {span} m, all of it walkable and level")
    unread = [street for street in streets if street.text("width_m", "width") and not _own_width_m(street)]
    if unread:
        draft.note(
            f"The file's width is not a number of metres, so site.plan's is used, for "
            f"{counted(len(unread), 'street')}",
            [place_of(street.geometry) for street in unread],
        )
    _report_levels(draft, streets, centres)
    _label(draft, streets)


def _own_width_m(line: Feature) -> float | None:
    match = _METRES.fullmatch(line.text("width_m", "width"))
    return float(match[1]) if match and 0 < float(match[1]) <= MAX_STREET_WIDTH_M else None


def _width_m(line: Feature, options: PlanOptions) -> float | None:
    stated = options.street_widths_m
    return (
        stated.get(line.id)
        or stated.get(line.name)
        or _own_width_m(line)
        or stated.get(line.kind)
        or options.street_width_m
    )


def _report_unknown(draft: Draft, lines: list[Feature], fatal: bool) -> None:
    kinds = [kind for kind, _ in Counter(line.kind for line in lines if line.kind).most_common()]
    remedy = "Set site.plan.street_width_m" + (
        f", or give site.plan.street_widths_m (or site.plan.leave_out) for the types {quoted(kinds)}."
        if kinds
        else " if they are streets; an outline must be a polygon."
    )
    if fatal:
        raise draft.refuse(f"no width is stated for {counted(len(lines), 'centre line')}. {remedy}")
    places = [place_of(line.geometry) for line in lines]
    draft.note(f"{counted(len(lines), 'line')} without a width skipped", places, remedy)


def _strips(centres: np.ndarray, half_widths: np.ndarray) -> list[shapely.Geometry]:
    """Return square-ended strips, and a disc wherever one ends on another, so that bends have no notch."""
    ends = np.concatenate([shapely.get_point(centres, 0), shapely.get_point(centres, -1)])
    owner = np.tile(np.arange(len(centres)), 2)
    end, other = shapely.STRtree(centres).query(ends, predicate="dwithin", distance=JOIN_M)
    meets = other != owner[end]
    radius = np.zeros(len(ends))
    np.maximum.at(radius, end[meets], np.minimum(half_widths[other], half_widths[owner[end]])[meets])
    discs = shapely.buffer(ends[radius > 0], radius[radius > 0], quad_segs=8)
    return [*shapely.buffer(centres, half_widths, cap_style="flat", quad_segs=8), *discs]


def _report_levels(draft: Draft, streets: list[Feature], centres: np.ndarray) -> None:
    """Maps give streets that meet a shared point, so those that cross without one are on different levels."""
    remedy = "Remove bridges and tunnels with site.plan.leave_out."
    flagged = [street for street in streets if street.has("tunnel", "bridge")]
    if flagged:
        what = f"{counted(len(flagged), 'street')} marked as a bridge or tunnel laid at ground level"
        draft.note(what, [place_of(street.geometry) for street in flagged], remedy)
    corners = [set(map(tuple, shapely.get_coordinates(centre))) for centre in centres]
    places = []
    names: dict[str, None] = {}
    for one, two in shapely.STRtree(centres).query(centres, predicate="crosses").T:
        if one < two and not corners[one] & corners[two]:
            place = place_of(centres[one].intersection(centres[two]))
            if draft.crop is None or shapely.intersects_xy(draft.crop, *place):
                places.append(place)
                names |= {streets[i].name or streets[i].id: None for i in (one, two)}
    if places:
        among = f" (among {quoted(filter(None, names), most=6)})" if any(names) else ""
        what = f"Streets that cross without a shared point{among} may be on different levels, but are joined"
        draft.note(what, places, remedy)


def _label(draft: Draft, streets: list[Feature]) -> None:
    longest: dict[str, shapely.Geometry] = {}
    for street in streets:
        shown = street.geometry if draft.crop is None else street.geometry.intersection(draft.crop)
        if street.label and shown.length > longest.get(street.label, shapely.Point()).length:
            longest[street.label] = shown
    for name, line in sorted(longest.items(), key=lambda item: -item[1].length):
        middle = max(shapely.get_parts(line), key=lambda part: part.length).interpolate(0.5, normalized=True)
        draft.labels.append(Label(name, middle.x, middle.y))
