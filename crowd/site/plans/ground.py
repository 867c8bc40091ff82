"""Ground: the squares, decks and halls that a plan gives as polygons."""

from dataclasses import replace

import numpy as np
import shapely

from crowd.site.plans.feature import Feature
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.plan import Draft, Place, counted, place_of, polygons_of
from crowd.site.plans.streets import JOIN_M, Floor

# Areas traced from aerial pictures miss each other by up to this much where they really meet.
SEAM_M = 1.0


def lay_ground(draft: Draft, ground: list[Feature], options: PlanOptions) -> list[Floor]:
    """Return a floor for each polygon."""
    floors = [Floor.of(shape, shape.geometry, 0, options) for shape in ground]
    polygons = np.array([shape.geometry for shape in ground], dtype=object)
    draft.label(ground)
    pairs = shapely.STRtree(polygons).query(polygons, predicate="covered_by").T
    nested = {one for one, two in pairs if one != two and floors[one].level == floors[two].level}
    if drawn := [place_of(polygons[index]) for index in sorted(nested) if not ground[index].surveyed]:
        draft.note(
            f"{counted(len(drawn), 'polygon')} inside another taken as walkable too",
            drawn,
            "Make an obstacle a hole in its polygon, or put it in site.plan.buildings.",
        )
    return floors


def open_ground(draft: Draft, options: PlanOptions) -> list[Floor]:
    """Return the whole crop box, for a plan that shows only what is in the way."""
    if draft.crop is None:
        raise draft.refuse(
            "holds only buildings, water or barriers. Name it in site.plan.buildings beside a plan of "
            "streets, or set site.plan.crop to walk on all the ground between them."
        )
    draft.note("The plan holds no street or square, so all other ground in the crop box is taken as walkable")
    return [Floor.of(Feature(draft.crop, {}), draft.crop, 0, options)]


def close_seams(draft: Draft, floors: list[Floor]) -> None:
    """Fill the slits between a map's areas of one level. However thin, a slit would be a wall."""
    places: list[Place] = []
    shapes = [floor.geometry for floor in floors]
    for one, two in shapely.STRtree(shapes).query(np.array(shapes, dtype=object), "dwithin", SEAM_M).T:
        if one >= two or floors[one].level != floors[two].level:
            continue
        width_m = SEAM_M if floors[one].feature.surveyed and floors[two].feature.surveyed else JOIN_M
        near = shapes[one].buffer(width_m) & shapes[two].buffer(width_m)
        both = (shapes[one] | shapes[two]) & near.buffer(2 * width_m)
        patch = near & both.buffer(width_m / 2, join_style="mitre").buffer(-width_m / 2, join_style="mitre")
        patch = shapely.MultiPolygon(polygons_of(patch))
        floors[one] = replace(floors[one], geometry=floors[one].geometry | patch)
        places += map(place_of, polygons_of(draft.cropped(patch - both.buffer(JOIN_M))))
    if places:
        draft.note(f"{counted(len(places), 'slit')} under {SEAM_M:g} m wide between areas filled in", places)
