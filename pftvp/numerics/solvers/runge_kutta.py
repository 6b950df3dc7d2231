"""One-step solvers: the classic explicit RK4, and Alexander's L-stable SDIRK of order 3."""

from pftvp.numerics.compiler.blocks import STEP, copy
from pftvp.numerics.compiler.jit import loop
from pftvp.numerics.solvers.system import System, find_rates, solve_implicit

# The root of γ³ - 3γ² + 3γ/2 - 1/6 between 1/6 and 1/2.
_GAMMA = 0.435866521508459
_A21 = (1 - _GAMMA) / 2
_A31 = -(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4
_A32 = (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4


@loop
def rk4_step(system: System, step: int) -> None:
    x, slope, start, total = system.x, system.side, system.start, system.total
    h = system.leg[STEP]
    find_rates(system, step, 0.0)
    for i in range(len(x)):
        value, rate = x[i], slope[i]
        start[i], total[i], x[i] = value, rate, value + h / 2 * rate
    for reach in (h / 2, h):
        find_rates(system, step, 0.5)
        for i in range(len(x)):
            rate = slope[i]
            total[i], x[i] = total[i] + 2 * rate, start[i] + reach * rate
    find_rates(system, step, 1.0)
    for i in range(len(x)):
        x[i] = start[i] + h / 6 * (total[i] + slope[i])


@loop
def sdirk3_step(system: System, step: int) -> None:
    x, target, total = system.x, system.side, system.total
    gain = _GAMMA * system.leg[STEP]
    copy(x, target)
    solve_implicit(system, step, _GAMMA, gain)
    for i in range(len(x)):
        start, change = target[i], (x[i] - target[i]) * (1 / _GAMMA)
        total[i], target[i] = start + _A31 * change, start + _A21 * change
    solve_implicit(system, step, _GAMMA + _A21, gain)
    for i in range(len(x)):
        target[i] = total[i] + _A32 / _GAMMA * (x[i] - target[i])
    solve_implicit(system, step, 1.0, gain)
