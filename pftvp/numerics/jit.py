"""How kernels are compiled, and the few things they need that Numba lacks."""

import logging
import time
import types as python_types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, event, lowering, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.extending import intrinsic

from pftvp.numerics.cache import cache_folder

# Particles go through the model LANES at a time, and threads share them out in whole chunks.
# Sums are taken chunk by chunk, so that no result depends on the number of threads.
LANES = 128
CHUNK = 1024

# No flag here lets the compiler assume that numbers are finite.
_IN_ORDER = {"contract"}
_ANY_ORDER = {"contract", "reassoc", "nsz"}


class _WideLower(lowering.Lower):
    """LLVM keeps to 256-bit vectors unless a function asks for more."""

    def pre_lower(self) -> None:
        super().pre_lower()
        set.add(self.function.attributes, '"prefer-vector-width"="512"')


@register_pass(mutates_CFG=True, analysis_only=False)
class _WideLowering(typed_passes.NativeLowering):
    _name = "pftvp_wide_lowering"
    lowering_class = _WideLower


class _WideCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_WideLowering if stage is typed_passes.NativeLowering else stage, description)
            for stage, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


# Kernels allocate nothing, so they do without reference counts.
_COMMON = {"error_model": "numpy", "pipeline_class": _WideCompiler, "_nrt": False}
_INNER = _COMMON | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inline(function: Callable[..., Any]) -> Any:
    """Arithmetic on single numbers, kept in order and inlined so that loops over it vectorise."""
    return numba.jit(function, nopython=True, forceinline=True, fastmath=_IN_ORDER, **_INNER)


def loop(function: Callable[..., Any]) -> Any:
    """A part of a kernel, whose sums may be taken in any order."""
    return numba.jit(function, nopython=True, fastmath=_ANY_ORDER, **_INNER)


@contextmanager
def _our_cache() -> Iterator[None]:
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = theirs


def kernel(function: Callable[..., Any], parallel: bool = False) -> Any:
    """A compiled function for Python to call, kept on disk."""
    options = {"error_model": "numpy", "parallel": True} if parallel else _COMMON
    with _our_cache():
        return numba.jit(
            function, nopython=True, cache=True, nogil=True, no_cfunc_wrapper=True,
            fastmath=_IN_ORDER, **options,
        )  # fmt: skip


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """A compiled function that kernels call by its address."""
    with _our_cache():
        return numba.cfunc(signature, cache=True, fastmath=_IN_ORDER, **_COMMON)(function)


class Threaded:
    """A kernel whose `prange` loops may be shared among threads."""

    def __init__(self, function: Any) -> None:
        self._function, self._serial, self._parallel = function, kernel(function), None

    def on(self, threads: int) -> Any:
        if threads == 1:
            return self._serial
        if self._parallel is None:
            # Numba's cache goes by name, so the twin needs one of its own.
            twin = python_types.FunctionType(self._function.__code__, self._function.__globals__)
            twin.__qualname__ = f"{self._function.__qualname__}_on_threads"
            self._parallel = kernel(twin, parallel=True)
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
        return self._parallel


def count_chunks(size: int) -> int:
    return -(-size // CHUNK)


@inline
def chunk_of(chunk: int) -> slice:
    first = numba.int64(chunk) * CHUNK
    return slice(first, first + CHUNK)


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
                value = builder.fmul(value, at, flags=("contract",))
                value = builder.fadd(value, term, flags=("contract",))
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
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double, double])
        maximum = cgutils.get_or_insert_function(builder.module, kind, "llvm.maxnum.f64")
        return builder.call(maximum, args, fastmath=("nnan", "nsz"))

    return types.float64(types.float64, types.float64), generate


class CompileClock(event.Listener):
    """Adds up the time spent compiling or loading kernels, and says when compiling starts."""

    announced = False

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0

    def on_start(self, happening: Any) -> None:
        if self._depth == 0:
            self._began = time.perf_counter()
        self._depth += 1
        if happening.kind == "numba:compile" and not CompileClock.announced:
            CompileClock.announced = True
            logging.getLogger("pftvp").info("Compiling. This takes some seconds, and only once.")

    def on_end(self, happening: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._began

    @contextmanager
    def running(self) -> Iterator["CompileClock"]:
        with (
            event.install_listener("numba:compiler_lock", self),
            event.install_listener("numba:compile", self),
        ):
            yield self
