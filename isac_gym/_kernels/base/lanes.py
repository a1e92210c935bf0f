"""Four-wide real and complex SIMD values for Numba, and pointers to them.

Numba's own vectorizer gives up on short triangular loops, so the vectors are explicit. LLVM maps them to whatever the
CPU has. In a kernel, `lanes(array)` points at the array's memory as complex values (four real parts, then four
imaginary parts); `pointer[i]`, `pointer + i`, `+`, `-`, `*` and `/` work as expected.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
Lanes = Any  # for annotations: a real or complex SIMD value
Pointer = Any  # for annotations: a pointer to complex SIMD values

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_PAIR = ir.VectorType(ir.DoubleType(), 2 * WIDTH)  # one AVX-512 register, or two of AVX2
_FUSE = ("contract",)  # allows fused multiply-add, and no other fast-math licence


class _RealType(types.Type):
    pass


class _ComplexType(types.Type):
    pass


class _PointerType(types.Type):
    pass


_REAL = _RealType("real_lanes")
_COMPLEX = _ComplexType("complex_lanes")
_POINTER = _PointerType("lanes_pointer")
register_model(_RealType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_ComplexType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))
register_model(_PointerType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR.as_pointer()))


def _operator(symbols: list[Any], result: Any, *operands: Any) -> Callable[[Any], None]:
    """Define operators by a function from an LLVM builder and operands to the result."""

    def typer(*given: Any) -> Any:
        matches = len(given) == len(operands) and all(map(isinstance, given, operands))
        return result if matches else None

    def define(emit: Any) -> None:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kinds = [types.intp if isinstance(kind, types.Integer) else kind for kind in signature.args]
            values = [context.cast(builder, *cast) for cast in zip(values, signature.args, kinds, strict=True)]
            return emit(builder, *values) or context.get_dummy_value()

        for symbol in symbols:
            binary = len(operands) == 2
            type_callable(symbol)(
                lambda _, b=binary: (lambda x, y: typer(x, y)) if b else lambda x, y, z: typer(x, y, z)
            )
            lower_builtin(symbol, *operands)(lower)

    return define


def _function(result: Any, *operands: Any) -> Callable[[Any], Any]:
    """Define a function of one or two operands in the same way."""

    def define(emit: Any) -> Any:
        typed = result(*operands), lambda context, builder, signature, values: emit(builder, *values)
        return intrinsic((lambda typing, x: typed) if len(operands) == 1 else (lambda typing, x, y: typed))

    return define


def _shuffle(b: Any, x: Any, y: Any, order: Iterable[int]) -> Any:
    picks = list(order)
    return b.shuffle_vector(x, y, ir.VectorType(cgutils.int32_t, len(picks))(picks))


def _parts(b: Any, z: Any) -> tuple[Any, Any]:
    return _shuffle(b, z, z, range(WIDTH)), _shuffle(b, z, z, range(WIDTH, 2 * WIDTH))


def _pair(b: Any, re: Any, im: Any) -> Any:
    return _shuffle(b, re, im, range(2 * WIDTH))


def _scalars(b: Any, z: Any) -> tuple[Any, Any]:
    return b.extract_value(z, 0), b.extract_value(z, 1)


def _splat(b: Any, x: Any) -> Any:
    first = b.insert_element(_DOUBLES(ir.Undefined), x, cgutils.int32_t(0))
    return _shuffle(b, first, first, [0] * WIDTH)


def _add(b: Any, x: Any, y: Any) -> Any:
    return b.fadd(x, y, flags=_FUSE)


def _sub(b: Any, x: Any, y: Any) -> Any:
    return b.fsub(x, y, flags=_FUSE)


def _mul(b: Any, x: Any, y: Any) -> Any:
    return b.fmul(x, y, flags=_FUSE)


def _terms(b: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """x Re y and jx Im y. Loops keep x fixed, so that turning it costs nothing."""
    (p, q), (r, s) = _parts(b, x), _parts(b, y)
    return _mul(b, x, _pair(b, r, r)), _mul(b, _pair(b, b.fneg(q), p), _pair(b, s, s))


def _load(b: Any, pointer: Any, index: Any) -> Any:
    # Loops over lanes are short, and unrolling them only adds branches. This is the one way to tell LLVM so.
    b.function.attributes.add("optsize")
    return b.load(b.gep(pointer, [index]), align=8)


def _store(b: Any, pointer: Any, index: Any, value: Any) -> None:
    b.store(value, b.gep(pointer, [index]), align=8)


for _symbols, _emit in ([operator.add, operator.iadd], _add), ([operator.sub, operator.isub], _sub):
    _operator(_symbols, _REAL, _RealType, _RealType)(_emit)
    _operator(_symbols, _COMPLEX, _ComplexType, _ComplexType)(_emit)
_TIMES = [operator.mul, operator.imul]
_operator(_TIMES, _REAL, _RealType, _RealType)(_mul)
_operator(_TIMES, _COMPLEX, _ComplexType, _ComplexType)(lambda b, x, y: _add(b, *_terms(b, x, y)))
_operator(_TIMES, _COMPLEX, _ComplexType, _RealType)(lambda b, z, x: _mul(b, z, _pair(b, x, x)))
_operator([operator.truediv], _REAL, _RealType, _RealType)(lambda b, x, y: b.fdiv(x, y))
_operator([operator.add, operator.iadd], _POINTER, _PointerType, types.Integer)(lambda b, p, i: b.gep(p, [i]))
_operator([operator.getitem], _COMPLEX, _PointerType, types.Integer)(_load)
_operator([operator.getitem], types.float64, _RealType, types.Integer)(lambda b, x, i: b.extract_element(x, i))
_operator([operator.setitem], types.none, _PointerType, types.Integer, _ComplexType)(_store)

splat = _function(_REAL, types.float64)(_splat)
real = _function(_REAL, _COMPLEX)(lambda b, z: _parts(b, z)[0])
imag = _function(_REAL, _COMPLEX)(lambda b, z: _parts(b, z)[1])
as_complex = _function(_COMPLEX, _REAL)(lambda b, x: _pair(b, x, _DOUBLES([0.0] * WIDTH)))
join = _function(_COMPLEX, _REAL, _REAL)(_pair)
conj = _function(_COMPLEX, _COMPLEX)(lambda b, z: b.fmul(z, _PAIR([1.0] * WIDTH + [-1.0] * WIDTH)))
abs2 = _function(_REAL, _COMPLEX)(lambda b, z: _add(b, *(_mul(b, p, p) for p in _parts(b, z))))
maximum = _function(_REAL, _REAL, _REAL)(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
spread = _function(_COMPLEX, types.complex128)(lambda b, z: _pair(b, *(_splat(b, p) for p in _scalars(b, z))))


@intrinsic
def minus_product(typing: Any, a: Any, x: Any, y: Any) -> Any:
    """a - x conj(y), in fused multiply-adds alone."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        first, second = _terms(b, *values[1:])
        return _add(b, _sub(b, values[0], first), second)

    return _COMPLEX(_COMPLEX, _COMPLEX, _COMPLEX), emit


@_function(types.none, _POINTER)
def prefetch(b: Any, pointer: Any) -> Any:
    """Ask for a cache line ahead of its use. Any address is safe."""
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
    read_into_second_level = [cgutils.int32_t(flag) for flag in (0, 2, 1)]
    hint = cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0")
    b.call(hint, [b.bitcast(pointer, cgutils.voidptr_t), *read_into_second_level])
    return cgutils.voidptr_t(None)


@_function(_REAL, _REAL)
def sqrt(b: Any, x: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return b.call(cgutils.get_or_insert_function(b.module, kind, f"llvm.sqrt.v{WIDTH}f64"), [x])


@_function(types.float64, _REAL)
def total(b: Any, x: Any) -> Any:
    p, q, r, s = (b.extract_element(x, cgutils.int32_t(lane)) for lane in range(WIDTH))
    return b.fadd(b.fadd(p, r), b.fadd(q, s))


@_function(types.boolean, _REAL)
def all_positive(b: Any, x: Any) -> Any:
    bits = b.bitcast(b.fcmp_ordered(">", x, _DOUBLES([0.0] * WIDTH)), ir.IntType(WIDTH))
    return b.icmp_unsigned("==", bits, ir.IntType(WIDTH)(2**WIDTH - 1))


@_function(_REAL, _REAL)
def log2(b: Any, x: Any) -> Any:
    """For positive normal x = 2^e m, with m near 1: e + 2 atanh((m - 1) / (m + 1)) / ln 2, to about one rounding."""

    def doubles(value: float) -> Any:
        return _DOUBLES([value] * WIDTH)

    def integers(value: int) -> Any:
        return _INTEGERS([value] * WIDTH)

    one = 0x3FF0000000000000
    root_half = 0x3FE6A09E667F3BCD
    two_to_52 = 0x4330000000000000
    bits = b.add(b.bitcast(x, _INTEGERS), integers(one - root_half))
    exponent = b.bitcast(b.or_(b.lshr(bits, integers(52)), integers(two_to_52)), _DOUBLES)
    exponent = b.fsub(exponent, doubles(2.0**52 + 1023))
    m = b.bitcast(b.add(b.and_(bits, integers(2**52 - 1)), integers(root_half)), _DOUBLES)
    s = b.fdiv(b.fsub(m, doubles(1.0)), b.fadd(m, doubles(1.0)))
    terms = [doubles(2 / (2 * i + 1) / math.log(2)) for i in range(10)]
    power = b.fmul(s, s)
    while len(terms) > 1:  # Estrin's scheme: a shorter chain of dependent operations than Horner's
        pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
        terms = [_add(b, p[0], _mul(b, p[1], power)) if len(p) == 2 else p[0] for p in pairs]
        power = b.fmul(power, power)
    return _add(b, exponent, _mul(b, s, terms[0]))


@intrinsic
def lanes(typing: Any, array: Any) -> Any:
    """A pointer to the memory of a contiguous array."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        return b.bitcast(context.make_array(array)(context, b, values[0]).data, _PAIR.as_pointer())

    return _POINTER(array), emit


def _lane_addresses(b: Any, pointer: Any, lane: Any) -> list[Any]:
    re = b.gep(b.bitcast(pointer, ir.DoubleType().as_pointer()), [lane])
    return [re, b.gep(re, [cgutils.intp_t(WIDTH)])]


@_function(types.complex128, _POINTER, types.intp)
def get_lane(b: Any, pointer: Any, lane: Any) -> Any:
    return cgutils.make_anonymous_struct(b, [b.load(address) for address in _lane_addresses(b, pointer, lane)])


@intrinsic
def set_lane(typing: Any, pointer: Any, lane: Any, value: Any) -> Any:
    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        for part, address in zip(_scalars(b, values[2]), _lane_addresses(b, *values[:2]), strict=True):
            b.store(part, address)
        return context.get_dummy_value()

    return types.none(_POINTER, types.intp, types.complex128), emit


@intrinsic
def with_lane(typing: Any, x: Any, lane: Any, value: Any) -> Any:
    """x with one lane replaced, without the trip through memory that `set_lane` takes."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        chosen = b.icmp_signed("==", _INTEGERS(list(range(WIDTH))), _splat_integer(b, values[1]))
        return b.select(chosen, _splat(b, values[2]), values[0])

    return _REAL(_REAL, types.intp, types.float64), emit


def _splat_integer(b: Any, n: Any) -> Any:
    first = b.insert_element(_INTEGERS(ir.Undefined), n, cgutils.int32_t(0))
    return _shuffle(b, first, first, [0] * WIDTH)


def _gather(context: Any, b: Any, array: Any, memory: Any, index: Any, stride: Any, low: Any, high: Any) -> Any:
    number = ir.VectorType(ir.DoubleType(), 2)
    data = b.bitcast(context.make_array(array)(context, b, memory).data, number.as_pointer())
    zero = cgutils.alloca_once_value(b, number(None))
    loaded = []
    for lane in map(cgutils.intp_t, range(WIDTH)):
        address = b.gep(data, [b.add(index, b.mul(stride, lane))])
        inside = b.and_(b.icmp_signed("<=", low, lane), b.icmp_signed("<", lane, high))
        loaded.append(b.load(b.select(inside, address, zero), align=8))
    even, odd = (_shuffle(b, loaded[i], loaded[i + 2], range(4)) for i in (0, 1))
    return _shuffle(b, even, odd, [0, 4, 2, 6, 1, 5, 3, 7])


@intrinsic
def gather(typing: Any, array: Any, index: Any, stride: Any, count: Any) -> Any:
    """Lane l gets array.flat[index + l * stride] of a contiguous complex array, or zero from lane `count` on."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        return _gather(context, b, array, values[0], values[1], values[2], cgutils.intp_t(0), values[3])

    return _COMPLEX(array, types.intp, types.intp, types.intp), emit


@intrinsic
def gather_between(typing: Any, array: Any, index: Any, stride: Any, low: Any, high: Any) -> Any:
    """`gather`, with zero in the lanes below `low` too."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        return _gather(context, b, array, *values)

    return _COMPLEX(array, types.intp, types.intp, types.intp, types.intp), emit


@_function(_COMPLEX, _REAL, types.intp)
def part(b: Any, x: Any, count: Any) -> Any:
    """The first `count` lanes of x as the real part, and the others as the imaginary part. The rest is zero."""
    first = b.icmp_signed("<", _INTEGERS(list(range(WIDTH))), _splat_integer(b, count))
    zero = _DOUBLES([0.0] * WIDTH)
    return _pair(b, b.select(first, x, zero), b.select(first, zero, x))


@intrinsic
def triangle(typing: Any, n: Any) -> Any:
    """n (n + 1) / 2: the entries of a packed triangle of size n, and so where row n starts."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        return b.lshr(b.mul(values[0], b.add(values[0], cgutils.intp_t(1))), cgutils.intp_t(1))

    return types.intp(types.intp), emit
