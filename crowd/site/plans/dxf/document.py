"""Opens a DXF file and finds its unit."""

import codecs
import io
import logging
from pathlib import Path

import ezdxf.bbox
import ezdxf.recover
import ezdxf.units
import numpy as np
from ezdxf.document import Drawing
from ezdxf.enums import InsertUnits

from crowd.errors import InputError
from crowd.files.kinds import refuse_other_kinds, unicode_encoding
from crowd.site.plans.coordinates import METRES_PER_UNIT
from crowd.site.plans.dxf.shapes import CURVES
from crowd.site.plans.options import PlanOptions
from crowd.site.plans.plan import MAX_PLAN_BYTES, Draft, quoted


def open_document(draft: Draft, path: Path) -> Drawing:
    """Return a text or binary DXF file, repaired if it is whole but damaged."""
    refuse_other_kinds(path, "a DXF drawing", ["dxf"])
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    try:
        if path.stat().st_size > MAX_PLAN_BYTES:
            raise draft.refuse(
                f"larger than {MAX_PLAN_BYTES // 1_000_000} MB. Export only the layers needed."
            )
        if not path.stat().st_size:
            raise draft.refuse("is empty. Save it again from CAD as DXF.")
        try:
            return ezdxf.readfile(path)
        except (ezdxf.DXFStructureError, OSError):  # the second is also its word for "not a DXF file"
            return _repaired(draft, path.read_bytes())
    except InputError:
        raise
    # On a broken file ezdxf raises anything from StopIteration to struct.error.
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise draft.refuse(f"cannot be read ({error.strerror}). Check the path.") from error
        raise draft.refuse("is not a complete DXF file. Save it again from CAD as DXF.") from error


def _repaired(draft: Draft, contents: bytes) -> Drawing:
    """Return a file that a text editor has saved in its own way, or that is damaged but whole."""
    if contents.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = contents.decode(unicode_encoding(contents))
        return ezdxf.read(io.StringIO("\n".join(line.rstrip() for line in text.split("\n"))))
    if b"EOF" not in contents[-64:]:
        raise ezdxf.DXFStructureError("cut short")
    document, _ = ezdxf.recover.read(io.BytesIO(b"\n".join(map(bytes.rstrip, contents.splitlines()))))
    draft.note("The file is damaged and was repaired on reading", remedy="Compare it with the original.")
    return document


def metres_per_unit(draft: Draft, document: Drawing, options: PlanOptions) -> float:
    """Return the length of the drawing's unit, from the options or else from the file."""
    if options.unit == "degrees":
        raise draft.refuse("a DXF plan in degrees is not supported. Export the map as GeoJSON.")
    try:
        # Before R2000 the format has no unit, and ezdxf fills in a default.
        unit = InsertUnits(document.header.get("$INSUNITS", 0) if document.dxfversion >= "AC1015" else 0)
        stated = ezdxf.units.conversion_factor(unit, InsertUnits.Meters)
    except (ValueError, TypeError, IndexError):
        stated = None
    if options.unit:
        scale = METRES_PER_UNIT[options.unit]
        if stated and not np.isclose(stated, scale):
            draft.note(f"The file says {unit.name.lower()}, but site.plan.unit '{options.unit}' is used")
        return scale
    if stated is None:
        size = ezdxf.bbox.extents(document.modelspace().query(" ".join([*CURVES, "HATCH"])), fast=True)
        span = f" It spans {size.size.x:,.6g} by {size.size.y:,.6g} units." if size.has_data else ""
        raise draft.refuse(
            f"the drawing does not say its unit.{span} "
            f"Set site.plan.unit to one of {quoted(METRES_PER_UNIT)}."
        )
    if stated != 1:
        draft.note(f"The drawing is in {unit.name.lower()}; all places are given in metres")
    return stated
