"""A small edit can stop a loop vectorising, and no result would show it."""

import numba
import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features

from pftvp.dynamics import likelihood
from pftvp.families import FAMILIES
from pftvp.numerics import random, summaries, weights
from pftvp.numerics.compiler.blocks import ROUTINE
from pftvp.numerics.compiler.pipeline import Compiler
from pftvp.numerics.solvers import runge_kutta
from pftvp.numerics.solvers.system import System
from pftvp.problem import codegen
from pftvp.problem.graph import apply, symbol

pytestmark = pytest.mark.skipif("+avx2" not in get_host_cpu_features(), reason="needs AVX2")
ROW = np.zeros(8)


def assembly_of(function, *arguments):
    caller = numba.njit(lambda *args: function(*args), pipeline_class=Compiler)
    caller.compile((numba.typeof(arguments),))
    return caller.inspect_asm(caller.signatures[0])


@pytest.mark.parametrize(
    ("function", "arguments", "instruction"),
    [
        (random.fill_words, (ROW, 1, 1, 1), "pmuludq"),
        (random.fill_normals, (ROW, 1, 1, 1), "sqrtpd"),
        (weights._add_and_find_peak, (ROW, ROW, 1.0), "maxpd"),
        (weights._exponentiate, (ROW, 1.0, ROW), "mulpd"),
        *(
            (family.density, (1.0, 4.0, 1.0, ROW, ROW), "mulpd" if family.is_gaussian else "divpd")
            for family in FAMILIES.values()
        ),
        (likelihood._tally, (ROW, ROW, 1.0, ROW, ROW), "mulpd"),
        (summaries._chunk_moments, (ROW, ROW, ROW), "maxpd"),
        (runge_kutta.rk4_step, (System(*[ROW] * 9), 1), "mulpd"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_hot_loops_use_vector_instructions(function, arguments, instruction):
    assert instruction in assembly_of(function, *arguments)


def test_the_normal_density_divides_outside_its_loop():
    assert "divpd" not in assembly_of(FAMILIES["normal"].density, 1.0, 4.0, 1.0, ROW, ROW)


def test_a_model_uses_vector_instructions():
    x, y = symbol("x"), symbol("y")
    rate = apply("where", apply("<", x, y), apply("exp", x), apply("log", y) / x)
    namespace = {}
    exec(codegen.write_source({2: rate}, {"x": 0, "y": 1})[0], namespace)
    assembly = numba.njit(ROUTINE, error_model="numpy")(namespace["routine"]).inspect_asm(
        ROUTINE.args
    )
    assert "divpd" in assembly and "divsd" not in assembly
