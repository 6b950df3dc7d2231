"""A Numba type for WIDTH numbers in vector registers.

With it, code that reads like one Kalman filter runs WIDTH of them. An array whose last axis has
WIDTH entries becomes, through `packed`, an array of packs without that axis.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pftvp.numerics.compiler.blocks import aligned
from pftvp.numerics.compiler.intrinsics import broadcast, call_llvm

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Pack(types.Type):
    def __init__(self) -> None:
        super().__init__(name="pack")


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_PACK = _Pack()


def zeros(*shape: int) -> np.ndarray:
    return aligned(math.prod(shape), WIDTH).reshape(*shape, WIDTH)


def to_packs(by_member: np.ndarray) -> np.ndarray:
    """From shape (members, …) to (members / WIDTH, …, WIDTH)."""
    out = zeros(len(by_member) // WIDTH, *by_member.shape[1:])
    blocks = by_member.reshape(len(out), WIDTH, *by_member.shape[1:])
    out[:] = blocks.transpose(0, *range(2, out.ndim), 1)
    return out


def by_member(packs: np.ndarray) -> np.ndarray:
    by_lane = packs.transpose(0, -1, *range(1, packs.ndim - 1))
    return by_lane.reshape(len(packs) * WIDTH, *packs.shape[1:-1])


def _view(keeps_axis: bool) -> Any:
    def typed(context: Any, array: Any) -> Any:
        kind = types.Array(_PACK, array.ndim - (not keeps_axis), "C", aligned=False)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            plain = context.make_array(array)(context, builder, args[0])
            *shape, lanes = cgutils.unpack_tuple(builder, plain.shape)
            strides = cgutils.unpack_tuple(builder, plain.strides)[:-1]
            if keeps_axis:
                shape.append(builder.udiv(lanes, cgutils.intp_t(WIDTH)))
                strides.append(cgutils.intp_t(8 * WIDTH))
            view = context.make_array(kind)(context, builder)
            context.populate_array(
                view, data=builder.bitcast(plain.data, _VECTOR.as_pointer()), shape=shape,
                strides=strides, itemsize=cgutils.intp_t(8 * WIDTH), meminfo=None,
            )  # fmt: skip
            return view._getvalue()

        return (kind(array), generate) if array.layout == "C" else None

    return intrinsic(typed)


packed = _view(keeps_axis=False)
# For a last axis that holds several packs.
in_packs = _view(keeps_axis=True)


def _on_packs(build: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of an operation on packs, in which a number fills a pack."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = []
        for value, kind in zip(args, signature.args, strict=True):
            if kind != _PACK:
                value = broadcast(builder, context.cast(builder, value, kind, types.float64), WIDTH)
            vectors.append(value)
        return build(builder, *vectors)

    return _PACK(*kinds), generate


@intrinsic
def fill(context: Any, number: Any) -> Any:
    return _on_packs(lambda builder, vector: vector, number)


@intrinsic
def root(context: Any, a: Any) -> Any:
    return _on_packs(lambda builder, a: call_llvm(builder, f"llvm.sqrt.v{WIDTH}f64", [a]), a)


@intrinsic
def if_less(context: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` where a < b, and `no` elsewhere, NaN included."""

    def build(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _on_packs(build, a, b, yes, no)


@intrinsic
def at_least(context: Any, a: Any, least: Any) -> Any:
    """NaN where `a` is."""

    def build(builder: Any, a: Any, least: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, least), least, a)

    return _on_packs(build, a, least)


@intrinsic
def is_anywhere(context: Any, a: Any) -> Any:
    """Whether any lane is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.fcmp_unordered("!=", args[0], _VECTOR(None))
        mask = builder.bitcast(lanes, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(a), generate


def _define(instruction: str, *operators: Any) -> None:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def typer(context: Any) -> Any:
        return lambda a, b: _PACK if _PACK in (a, b) else None

    for symbol in operators:
        type_callable(symbol)(typer)
        for kinds in ((_Pack, _Pack), (_Pack, types.Number), (types.Number, _Pack)):
            lower_builtin(symbol, *kinds)(_on_packs(build)[1])


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
