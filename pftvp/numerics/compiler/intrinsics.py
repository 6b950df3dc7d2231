"""What kernels need and Numba lacks, written in LLVM's own instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np import arrayobj

# How many numbers `count_less` looks at.
LOOK_AHEAD = 8
_INDEX = ir.IntType(32)


def call_llvm(builder: Any, name: str, args: Any, **options: Any) -> Any:
    """Call one of LLVM's functions whose result has the type of its arguments."""
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args, **options)


def broadcast(builder: Any, value: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


@intrinsic(prefer_literal=True)
def stack_array(context: Any, count: Any, kind: Any) -> Any:
    """An array of a constant size that lives until the calling function returns."""
    array_type = types.Array(kind.instance_type, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = context.get_data_type(kind.instance_type)
        space = cgutils.alloca_once(builder, element, size=count.literal_value)
        space.align = 64
        size, width = map(cgutils.intp_t, (count.literal_value, context.get_abi_sizeof(element)))
        array = context.make_array(array_type)(context, builder)
        context.populate_array(
            array, data=space, shape=[size], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return (array_type(count, kind), generate) if isinstance(count, types.Literal) else None


@intrinsic
def call_at(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address, which a float holds. An array is passed as a pointer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, args[1]), strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        place = builder.fptoui(args[0], ir.IntType(64))
        builder.call(builder.inttoptr(place, function.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(types.float64, arguments), generate


@intrinsic
def array_at(context: Any, pointer: Any, shape: Any) -> Any:
    """Numba's `carray`, which itself needs reference counts."""
    kind = types.Array(pointer.dtype, len(shape), "C")
    return kind(pointer, shape), arrayobj.np_cfarray


def _reinterpretation(source: Any, target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typed)


bits_of = _reinterpretation(types.float64, types.uint64)
from_bits = _reinterpretation(types.uint64, types.float64)


@intrinsic
def polynomial(context: Any, coefficients: Any, x: Any) -> Any:
    """Unrolled, lowest power first. Even and odd powers form two chains, which overlap."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms, square = cgutils.unpack_tuple(builder, args[0]), builder.fmul(args[1], args[1])

        def horner(chain: list[Any], at: Any) -> Any:
            value = chain[-1]
            for term in reversed(chain[:-1]):
                value = call_llvm(builder, "llvm.fmuladd.f64", [value, at, term])
            return value

        return horner([horner(terms[::2], square), horner(terms[1::2], square)], args[1])

    return types.float64(coefficients, types.float64), generate


@intrinsic
def where(context: Any, test: Any, yes: Any, no: Any) -> Any:
    """A choice without a branch, which would stop a loop vectorising."""
    signature = types.float64(types.boolean, types.float64, types.float64)
    return signature, lambda context, builder, signature, args: builder.select(*args)


@intrinsic
def larger(context: Any, a: Any, b: Any) -> Any:
    """The larger of two numbers, neither of them NaN. Unlike `max`, it vectorises."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "llvm.maxnum.f64", args, fastmath=("nnan", "nsz"))

    return types.float64(types.float64, types.float64), generate


@intrinsic
def multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "llvm.fmuladd.f64", args)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def opaque(context: Any, word: Any) -> Any:
    """The same word, of which the optimiser knows nothing."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = builder.bitcast(args[0], ir.DoubleType())
        return builder.bitcast(
            call_llvm(builder, "llvm.arithmetic.fence.f64", [number]), args[0].type
        )

    return types.uint64(types.uint64), generate


def _scan(element: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Combine each entry with all before it, in place, a vector at a time. Zero must be neutral."""
    width = 512 // element.bitwidth
    lanes = ir.VectorType(_INDEX, width)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        zeros = ir.VectorType(context.get_value_type(element), width)(None)
        carried = cgutils.alloca_once_value(builder, zeros)
        whole = builder.and_(array.nitems, cgutils.intp_t(-width))
        with cgutils.for_range_slice(builder, cgutils.intp_t(0), whole, cgutils.intp_t(width)) as (
            i,
            _,
        ):
            place = builder.bitcast(builder.gep(array.data, [i]), zeros.type.as_pointer())
            own, before = builder.load(place, align=1), builder.load(carried)
            for shift in (1 << k for k in range(width.bit_length() - 1)):
                earlier = lanes(list(range(width - shift, 2 * width - shift)))
                own = combine(builder, own, builder.shuffle_vector(zeros, own, earlier))
            builder.store(combine(builder, own, before), place, align=1)
            last = builder.shuffle_vector(own, own, lanes([width - 1] * width))
            builder.store(combine(builder, last, before), carried)
        running = cgutils.alloca_once_value(
            builder, builder.extract_element(builder.load(carried), _INDEX(0))
        )
        with cgutils.for_range_slice(builder, whole, array.nitems, cgutils.intp_t(1)) as (i, _):
            place = builder.gep(array.data, [i])
            builder.store(combine(builder, builder.load(place), builder.load(running)), place)
            builder.store(builder.load(place), running)
        return context.get_dummy_value()

    def typed(context: Any, values: Any) -> Any:
        return types.void(types.Array(element, 1, "C")), generate

    return intrinsic(typed)


running_sum = _scan(types.float64, lambda builder, a, b: builder.fadd(a, b))
running_max = _scan(
    types.int32, lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b)
)


@intrinsic
def count_less(context: Any, values: Any, first: Any, limit: Any) -> Any:
    """How many of the LOOK_AHEAD values from `first` on are less than `limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        limits = broadcast(builder, args[2], LOOK_AHEAD)
        place = builder.bitcast(builder.gep(array.data, [args[1]]), limits.type.as_pointer())
        less = builder.fcmp_ordered("<", builder.load(place, align=8), limits)
        return builder.ctpop(
            builder.zext(builder.bitcast(less, ir.IntType(LOOK_AHEAD)), ir.IntType(64))
        )

    return types.int64(types.Array(types.float64, 1, "C"), types.int64, types.float64), generate
