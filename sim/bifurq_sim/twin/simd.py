"""Packs of integers for Numba kernels, lowered to LLVM vectors.

LLVM's loop vectoriser works on the 64-bit integers to which Numba promotes every scalar, and
cannot turn comparisons into bit masks. A pack keeps its element type, wraps on overflow, and is
split into whatever registers the CPU has. A scalar on the right of an operator is broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

PARTIAL_SUMS = 8
_INDEX = ir.IntType(32)
# The rounding Q15 multiply of x86: the CPU feature, its lanes and the intrinsic, widest first.
_Q15_INSTRUCTIONS = (
    ("+avx512bw", 32, "llvm.x86.avx512.pmul.hr.sw.512"),
    ("+avx2", 16, "llvm.x86.avx2.pmul.hr.sw"),
)


class Pack(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(name=f"Pack({element} x {count})")

    @property
    def llvm(self) -> Any:
        bits = 1 if self.element == types.boolean else self.element.bitwidth
        return ir.VectorType(ir.IntType(bits), self.count)


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, pack.llvm)


def _resize(builder: Any, value: Any, source: Any, llvm: Any) -> Any:
    """Convert a scalar or vector of `source` integers to another width."""
    bits = getattr(llvm, "element", llvm).width
    if bits == source.bitwidth:
        return value
    if bits < source.bitwidth:
        return builder.trunc(value, llvm)
    return builder.sext(value, llvm) if source.signed else builder.zext(value, llvm)


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def _as_pack(builder: Any, value: Any, kind: Any, pack: Pack) -> Any:
    if isinstance(kind, Pack):
        return value
    scalar = _resize(builder, value, kind, pack.llvm.element)
    single = builder.insert_element(pack.llvm(ir.Undefined), scalar, _INDEX(0))
    return _shuffle(builder, single, single, [0] * pack.count)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _define(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    def result_type(left: Any, right: Any) -> Pack | None:
        if isinstance(left, Pack) and (right == left or isinstance(right, types.Integer)):
            return Pack(types.boolean, left.count) if compares else left
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pack, right = signature.args
        return emit(builder, arguments[0], _as_pack(builder, arguments[1], right, pack), pack)

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, Pack, Pack)(lower)
    lower_builtin(function, Pack, types.Integer)(lower)


for _function in (operator.add, operator.iadd):
    _define(_function, lambda ir, a, b, _: ir.add(a, b))
for _function in (operator.sub, operator.isub):
    _define(_function, lambda ir, a, b, _: ir.sub(a, b))
_define(operator.mul, lambda ir, a, b, _: ir.mul(a, b))
_define(operator.and_, lambda ir, a, b, _: ir.and_(a, b))
_define(operator.xor, lambda ir, a, b, _: ir.xor(a, b))
_define(operator.lshift, lambda ir, a, b, _: ir.shl(a, b))
_define(operator.rshift, lambda ir, a, b, p: ir.ashr(a, b) if p.element.signed else ir.lshr(a, b))
_define(operator.lt, lambda ir, a, b, _: ir.icmp_signed("<", a, b), compares=True)
_define(operator.eq, lambda ir, a, b, _: ir.icmp_signed("==", a, b), compares=True)


def _count(lanes: Any) -> int:
    count: int = lanes.count if isinstance(lanes, Pack) else lanes.literal_value
    return count


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, pack: Pack) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), pack.llvm.as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Elements from `offset` on: `lanes` of them, or as many as the pack `lanes` has."""
    pack = Pack(array.dtype, _count(lanes))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], arguments[1], pack)
        return builder.load(address, typ=pack.llvm, align=1)

    return pack(array, types.intp, lanes), emit


@intrinsic
def store(typing: Any, array: Any, offset: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, array, arguments[0], arguments[1], pack)
        builder.store(arguments[2], address, align=1)

    return (types.none(array, types.intp, pack), emit) if array.dtype == pack.element else None


@intrinsic(prefer_literal=True)
def broadcast(typing: Any, value: Any, like: Any, lanes: Any) -> Any:
    """A pack of `value`, with the element type of the array `like`."""
    pack = Pack(like.dtype, _count(lanes))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_pack(builder, arguments[0], types.int64, pack)

    return pack(types.int64, like, lanes), emit


@intrinsic
def convert(typing: Any, pack: Any, like: Any) -> Any:
    """The same values with the element type of the array `like`."""
    result = Pack(like.dtype, pack.count)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _resize(builder, arguments[0], pack.element, result.llvm)

    return result(pack, like), emit


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        other = _as_pack(builder, arguments[2], otherwise, chosen)
        return builder.select(arguments[0], arguments[1], other)

    return chosen(mask, chosen, otherwise), emit


@intrinsic
def clamp(typing: Any, pack: Any, limit: Any) -> Any:
    """Each element, held within ±limit."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, high = arguments[0], _as_pack(builder, arguments[1], limit, pack)
        low = builder.neg(high)
        value = builder.select(builder.icmp_signed(">", value, high), high, value)
        return builder.select(builder.icmp_signed("<", value, low), low, value)

    return pack(pack, limit), emit


@intrinsic
def multiply_q15(typing: Any, pack: Any, factor: Any) -> Any:
    """pack · factor / 2¹⁵ to the nearest integer, halves upwards."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = arguments[0], _as_pack(builder, arguments[1], factor, pack)
        features = context.codegen().magic_tuple()[-1].split(",")
        for feature, lanes, name in _Q15_INSTRUCTIONS:
            if pack.element == types.int16 and feature in features and pack.count >= lanes:
                return _by_halves(builder, name, lanes, *operands)
        wide = Pack(types.int32 if pack.element == types.int16 else types.int64, pack.count)
        product = builder.mul(*(_resize(builder, x, pack.element, wide.llvm) for x in operands))
        rounded = builder.ashr(builder.add(product, wide.llvm(1 << 14)), wide.llvm(15))
        return _resize(builder, rounded, wide.element, pack.llvm)

    return pack(pack, factor), emit


def _by_halves(builder: Any, name: str, lanes: int, left: Any, right: Any) -> Any:
    count = left.type.count
    if count == lanes:
        return _call(builder, name, left.type, left, right)
    low, high = (
        _by_halves(builder, name, lanes, *(_shuffle(builder, x, x, half) for x in (left, right)))
        for half in (range(count // 2), range(count // 2, count))
    )
    return _shuffle(builder, low, high, range(count))


@intrinsic
def partial_sums(typing: Any, pack: Any) -> Any:
    """A few sums that add up to the pack's total, twice as wide as its elements up to 64 bits."""
    wide = types.int32 if pack.element == types.int16 else types.int64

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = _resize(builder, arguments[0], pack.element, Pack(wide, pack.count).llvm)
        # x86 has one instruction that widens and adds neighbours.
        parts = [range(k, pack.count, 2) for k in (0, 1)]
        while len(parts[0]) >= PARTIAL_SUMS:
            value = builder.add(*(_shuffle(builder, value, value, part) for part in parts))
            count = len(parts[0])
            parts = [range(count // 2), range(count // 2, count)]
        return value

    return Pack(wide, PARTIAL_SUMS)(pack), emit


@intrinsic
def total(typing: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = _resize(builder, arguments[0], pack.element, Pack(types.int64, pack.count).llvm)
        return _call(builder, f"llvm.vector.reduce.add.v{pack.count}i64", ir.IntType(64), wide)

    return types.int64(pack), emit


@intrinsic
def to_bits(typing: Any, mask: Any) -> Any:
    """A comparison's result as a word, lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = builder.bitcast(arguments[0], ir.IntType(mask.count))
        return word if mask.count == 64 else builder.zext(word, ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def count_ones(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@intrinsic
def lowest_one(typing: Any, word: Any) -> Any:
    """The index of the lowest set bit, or 64."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), emit
