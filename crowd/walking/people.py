"""Everyone's state as columns, and the two ways in which kernels see it.

`one(people, i)` has a number for each field, and `several(people, i)` has Lanes for the people from i on.
Both read and write the columns directly, so physics reads as `person.x += step_x` either way.
Lanes hold whole numbers exactly only up to 16 million, so ids and steps are read one at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, models, register_model, type_callable

from crowd.walking import lanes

NUMBERS = (
    # What others see.
    "x",
    "y",
    "shape_xx",  # see `shape_of`
    "shape_xy",
    "shape_yy",
    "radius",
    "want_x",  # the wanted direction, a unit vector
    "want_y",
    "pressed",  # 0 to 1: see `press`
    # The body.
    "face_x",  # the way the chest faces, a unit vector
    "face_y",
    "half_width",
    "half_depth",
    "given",  # how far each half-axis has given under the press
    "twist",  # 0 with shoulders square to the wanted direction, 1 side-on
    # The walk.
    "crowded",  # 1 for someone who has lately been slowed by others
    "keep",  # 1 for keeping right, -1 for left
    "free_speed",
    "pace",  # for a group: below 1 the most of free speed, and above 1 a factor for closing up
    "ground_pace",  # the share that the ground allows; 0 while standing by choice
    "climb",  # the part of that which a stair, ramp or escalator sets. It causes no delay
    "closeness",  # a free distance counts for this many times as much, as on steps
    "stride",  # and the share of one's top speed that it allows is multiplied by this
    "leeway",  # 1, or down to 0 for someone who is led to a place and must wait there
    "drift",  # sideways speed towards one's group
    "wander",  # this second's random urge to the side, -1 to 1
    "sidestep",  # sideways speed, left positive
    "vx",  # velocity, smoothed over about a stride
    "vy",
    "step_x",
    "step_y",
    "progress",  # as `ease`, but over about a stride, and kept only in a crowd that presses
    "ease",  # progress as a share of free speed, smoothed over seconds
    "lost_s",  # delay so far
    "held_s",  # the same, fading over minutes
    "backing",  # the speed at which one backs out of a wedge
    "reacting_s",  # how much longer one takes to set off after a halt
    "resting",  # 1 during a stop, or a delay at the start
    "queuing",  # 1 while waiting before a full stop
    "halted",  # 1 at the front of that queue
    "clear_m",  # no wall is nearer than this
    "place_x",  # where one is going within a stop, or is led
    "place_y",
    # What the last look found.
    "gap",  # free distance to the people followed
    "other_gap",  # free distance to everyone else
    "steer",  # the urge to the left that people cause
    "wary",  # 1 on meeting someone head-on, and fading afterwards
    "astray",  # how far one is on the wrong side of the street, from -1 to 1
    "wall_steer",  # and that walls cause
    "push_x",  # the displacement that would end overlaps
    "push_y",
    "pinch",  # overlap at the shoulders, summed over both sides
    "overlap",  # the deepest overlap
    "closing_speed",  # the most that the bodies just in front allow
    "press_behind",  # the strongest press that a follower passes on
    "next_look_s",  # how long until the next
)
WHOLE_NUMBERS = (
    "id",
    "leg",
    "tile",
    "triangle",  # of the mesh for one's body, or NOBODY
    "node",  # its nearest corner
    "alert",  # 1 if the ground, or a stop, needs attention at every step
    "wall",  # the nearest wall within reach, or NOBODY
    "stand_from",  # the steps between which one stands by choice
    "stand_until",
    "settling",  # within a stop: SEEKING a place, ON_THE_WAY to where one is in sight, or SETTLING at it
    "led",  # 0, LED_TO a place off one's route, or LED_WAITING there
    "wedged_s",  # how long one has been wedged
    "turn_s",  # how much longer one goes first, or backs off
    "left_at",  # the step of this second that ended in an exit, from 1; else 0
    "goal",  # the goal last reached, or NOBODY
    "group",
)
FIELDS = {name: row for row, name in enumerate(NUMBERS + WHOLE_NUMBERS)}
HUGE_PAGE = 2 << 20  # bytes


class People(NamedTuple):
    """The first `size` entries of a float32 table with a row for each field."""

    table: np.ndarray
    size: int

    @classmethod
    def blank(cls, size: int, capacity: int = 0) -> "People":
        """Return people whose fields are all zero."""
        return cls(aligned_zeros(len(FIELDS), padded(max(size, capacity))), size)

    def column(self, name: str) -> np.ndarray:
        """Return a writable view of one field."""
        values = self.table[FIELDS[name], : self.size]
        return values.view(np.int32) if name in WHOLE_NUMBERS else values

    def take(self, rows: np.ndarray) -> "People":
        """Return a copy of some people, to be seen one at a time."""
        return People(self.table.take(rows, axis=1), len(rows))


def rows_of(names: str) -> tuple[int, ...]:
    """Return the rows of some fields, whose names are parted by spaces."""
    return tuple(FIELDS[name] for name in names.split())


def padded(size: int) -> int:
    """Return a row length with room for a last set of lanes.

    It is an odd number of cache lines, so that the rows do not compete for the same cache sets.
    """
    return (size // 16 + 2 | 1) * 16


def aligned_zeros(*shape: int) -> np.ndarray:
    """Return a float32 table that starts on a cache line, so that no set of lanes lies across two.

    A large one fills whole huge pages, which NumPy asks for from 4 MB. Its rows then need few page lookups.
    """
    size = math.prod(shape)
    unit = HUGE_PAGE // 4 if 4 * size > HUGE_PAGE // 8 else 16
    memory = np.zeros((size // unit + 2) * unit, dtype=np.float32)
    first = -memory.ctypes.data // 4 % unit
    return memory[first : first + size].reshape(shape)


class _View(types.Type):
    """The address of a person's first field, and the length of a row."""

    def __init__(self, name: str) -> None:
        super().__init__(name)


_ONE, _SEVERAL = _View("One"), _View("Several")
_WORD = ir.IntType(64)
_VIEW = ir.LiteralStructType([ir.FloatType().as_pointer(), _WORD])


@register_model(_View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, view: _View) -> None:
        super().__init__(manager, view, _VIEW)


def _field_type(view: _View, name: str) -> Any:
    if name not in FIELDS:
        return None
    return lanes.LANES if view == _SEVERAL else types.float32 if name in NUMBERS else types.int32


@infer_getattr
class _Fields(AttributeTemplate):
    key = _View

    def generic_resolve(self, view: _View, name: str) -> Any:  # type: ignore[override]
        return _field_type(view, name)


def _address(context: Any, builder: Any, view: _View, value: Any, name: str) -> Any:
    offset = builder.mul(builder.extract_value(value, 1), _WORD(FIELDS[name]))
    address = builder.gep(builder.extract_value(value, 0), [offset])
    kind = ir.FloatType() if name in NUMBERS else ir.IntType(32)
    return builder.bitcast(address, (kind if view == _ONE else ir.VectorType(kind, lanes.WIDTH)).as_pointer())


@lower_getattr_generic(_View)
def _read(context: Any, builder: Any, view: _View, value: Any, name: str) -> Any:
    stored = builder.load(_address(context, builder, view, value, name), align=4)
    if view == _SEVERAL and name in WHOLE_NUMBERS:
        return builder.sitofp(stored, context.get_value_type(lanes.LANES))
    return stored


@lower_setattr_generic(_View)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    view, given = signature.args
    value = context.cast(builder, values[1], given, _field_type(view, name))
    if view == _SEVERAL and name in WHOLE_NUMBERS:
        value = builder.fptosi(value, ir.VectorType(ir.IntType(32), lanes.WIDTH))
    builder.store(value, _address(context, builder, view, values[0], name), align=4)


def _viewer(name: str, view: _View) -> Any:
    function = lanes.kernel_only(name)
    type_callable(function)(lambda _: lambda people, i: view)

    @lower_builtin(function, types.BaseNamedTuple, types.Integer)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = context.make_array(signature.args[0][0])(
            context, builder, builder.extract_value(values[0], 0)
        )
        first = builder.gep(table.data, [context.cast(builder, values[1], signature.args[1], types.int64)])
        value = builder.insert_value(ir.Constant(_VIEW, ir.Undefined), first, 0)
        return builder.insert_value(value, builder.extract_value(table.shape, 1), 1)

    return function


one, several = _viewer("one", _ONE), _viewer("several", _SEVERAL)
