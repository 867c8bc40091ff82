"""Several float32 numbers as one value, so that a kernel works on that many people at once.

`Lanes` is an LLVM vector with the usual operators: sixteen wide with AVX-512, and otherwise eight, in AVX or
NEON. A plain number on either side of an operator stands for a copy in each lane.
A comparison gives a `Mask`. All of it works in kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

from crowd.walking.jit import inline

_FEATURES = getattr(config, "CPU_FEATURES", None)
WIDTH = 16 if "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES) else 8
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_FUSED = ("contract",)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


LANES, MASK = _Vector("Lanes"), _Vector("Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _FLOATS if vector == LANES else ir.VectorType(ir.IntType(1), WIDTH))


def shuffled(builder: Any, one: Any, other: Any, order: list[int]) -> Any:
    """Emit a vector of some lanes of two others, which are numbered as if they stood end to end."""
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(order))(order))


def repeated(builder: Any, number: Any, count: int = WIDTH) -> Any:
    """Emit a vector of copies of a number."""
    first = builder.insert_element(ir.VectorType(number.type, count)(ir.Undefined), number, ir.IntType(32)(0))
    return shuffled(builder, first, first, [0] * count)


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    return repeated(builder, context.cast(builder, value, kind, types.float32))


def _define(function: Any, takes: tuple[_Vector, ...], gives: Any, emit: Callable[..., Any]) -> Any:
    """Teach numba `function`, which `emit(builder, *vectors)` turns into instructions."""
    is_operator = getattr(function, "__module__", "") in ("_operator", "builtins")

    def result(*given: Any) -> Any:
        fits = all(
            kind == wanted or (wanted == LANES and isinstance(kind, types.Number))
            for kind, wanted in zip(given, takes, strict=True)
        )
        return gives if fits and (not is_operator or any(isinstance(k, _Vector) for k in given)) else None

    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda _: typers[len(takes) - 1])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_spread(context, builder, kind, value) for kind, value in pairs))

    forms: list[tuple[Any, ...]] = [(types.Any,) * len(takes)]
    if is_operator:
        forms = [(_Vector,) * len(takes), (_Vector, types.Number), (types.Number, _Vector)]
    for form in forms if takes[0] == LANES and len(takes) == 2 else forms[:1]:
        lower_builtin(function, *form)(lower)
    return function


def kernel_only(name: str) -> Any:
    """Return a function for numba to be taught."""

    def function(*_: Any) -> Any:
        raise TypeError(f"{name} works in kernels only")

    function.__name__ = function.__qualname__ = name
    return function


def _call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [vector])

    return emit


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED)


def _compare(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _pick(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _reduce(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for half in (8, 4, 2, 1)[WIDTH == 8 :]:
            vector = combine(
                builder, vector, shuffled(builder, vector, vector, [k ^ half for k in range(WIDTH)])
            )
        return builder.extract_element(vector, ir.IntType(32)(0))

    return emit


def _any(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, (LANES, LANES), LANES, _arithmetic(_instruction))
for _operator, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_operator, (LANES, LANES), MASK, _compare(_sign))
for _operator in (operator.and_, operator.iand):
    _define(_operator, (MASK, MASK), MASK, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, (MASK, MASK), MASK, lambda builder, a, b: builder.or_(a, b))
_define(operator.invert, (MASK,), MASK, lambda builder, a: builder.not_(a))
_define(abs, (LANES,), LANES, _call(f"llvm.fabs.v{WIDTH}f32"))

spread = _define(kernel_only("spread"), (LANES,), LANES, lambda _, a: a)
root = _define(kernel_only("root"), (LANES,), LANES, _call(f"llvm.sqrt.v{WIDTH}f32"))
lesser = _define(kernel_only("lesser"), (LANES, LANES), LANES, _pick("<"))
greater = _define(kernel_only("greater"), (LANES, LANES), LANES, _pick(">"))
where = _define(
    kernel_only("where"), (MASK, LANES, LANES), LANES, lambda builder, m, a, b: builder.select(m, a, b)
)
total = _define(kernel_only("total"), (LANES,), types.float32, _reduce(_arithmetic("fadd")))
least = _define(kernel_only("least"), (LANES,), types.float32, _reduce(_pick("<")))
most = _define(kernel_only("most"), (LANES,), types.float32, _reduce(_pick(">")))
first_lane = _define(
    kernel_only("first_lane"),
    (LANES,),
    types.float32,
    lambda builder, a: builder.extract_element(a, ir.IntType(32)(0)),
)
any_of = _define(kernel_only("any_of"), (MASK,), types.boolean, _any)
# first(n) is true in the first n lanes.
first = kernel_only("first")
type_callable(first)(lambda _: lambda count: MASK)
# load(table, row, start) is table[row, start : start + WIDTH] of a C-ordered float32 table, unchecked.
# store(table, row, start, lanes) writes there. The leading axes of a table count as its rows.
load, store = kernel_only("load"), kernel_only("store")
type_callable(load)(lambda _: lambda table, row, start: LANES)
type_callable(store)(lambda _: lambda table, row, start, lanes: types.void)


def address_in(context: Any, builder: Any, kind: Any, table: Any, row: Any, column: Any) -> Any:
    """Emit the address of a number in a C-ordered table."""
    table = context.make_array(kind)(context, builder, table)
    offset = builder.add(builder.mul(row, builder.extract_value(table.shape, kind.ndim - 1)), column)
    return builder.gep(table.data, [offset])


def address_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Likewise, for the first three arguments of a call."""
    row, column = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2))
    return address_in(context, builder, signature.args[0], values[0], row, column)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(address_of(context, builder, signature, values), _FLOATS.as_pointer())


@lower_builtin(first, types.Integer)
def _first(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counts = repeated(builder, context.cast(builder, values[0], signature.args[0], types.int32))
    return builder.icmp_signed("<", counts.type(list(range(WIDTH))), counts)


@lower_builtin(load, types.Array, types.Integer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


@lower_builtin(store, types.Array, types.Integer, types.Integer, _Vector)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[3], _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


@inline
def clamp(value: Any, low: Any, high: Any) -> Any:
    """Return the nearest number from low to high."""
    return lesser(greater(value, low), high)
