"""A problem as functions for NumPy, `jax.numpy` or CasADi, and a run folder's files.

This is what `task.equations` returns, and what a Python program may import in any environment that
has NumPy. docs/enter-your-method.md describes both.

`x` are the states and `theta` the parameters, on their natural scale and in the problem's order.
`z` is `x` followed by the running totals. Each entry may be a number, an array with an entry for
each particle, or a symbol of the library.
"""

from __future__ import annotations

import ast
import csv
import json
import math
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

# A list, an array, or a vector of the library.
Values = Any
# By kind of estimate, variable and statistic, a number for each row.
Estimates = Mapping[str, Mapping[str, Mapping[str, Any]]]

STATISTICS = ("mean", "sd", "q025", "q16", "q50", "q84", "q975")
_SYNTAX = (
    ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.Name, ast.Constant,
    ast.Load, ast.operator, ast.unaryop, ast.cmpop,
)  # fmt: skip
# A step's first and last stages lie this far inside it, as a rate may switch at its ends.
_INSIDE = 1e-9
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class SkipError(Exception):
    """Raise it, with the reason, for a problem that is not for your program."""


class Level(NamedTuple):
    """A drift, a noise or an sd: known if its ends are equal, and else to be learned."""

    low: float
    high: float

    @property
    def is_known(self) -> bool:
        return self.low == self.high

    def at(self, share: Any) -> Any:
        """From `low` at 0 to `high` at 1, evenly on the log scale."""
        if self.is_known:
            return self.low + 0 * share
        low = self.low or 1e-4 * self.high
        return low * (self.high / low) ** share


class Variable(NamedTuple):
    """`mean` and `sd` are the prior's, and those of the logarithm if the walk is `log`."""

    name: str
    prior: Mapping[str, Any]
    bounds: tuple[float, float]
    log: bool
    mean: float
    sd: float
    # A state's noise, or a parameter's drift.
    level: Level

    def draw(self, rng: Any, count: int) -> np.ndarray:
        """From the prior, cut off at the bounds, on the natural scale."""
        kind, (first, second) = self.prior["kind"], self.prior["numbers"]
        if kind == "known":
            return np.full(count, first)
        is_log = kind.startswith("log")
        scale = (lambda v: math.log(v) if v > 0 else -math.inf) if is_log else float
        low, high = map(scale, self.bounds)
        if kind.endswith("uniform"):
            draws = rng.uniform(max(scale(first), low), min(scale(second), high), count)
        else:
            law = NormalDist(scale(first), second)
            levels = np.clip(rng.uniform(law.cdf(low), law.cdf(high), count), 1e-300, 1 - 1e-16)
            draws = np.array([law.inv_cdf(level) for level in levels])
        return np.exp(draws) if is_log else draws


class Observation(NamedTuple):
    name: str
    family: str
    # Where the sd is a formula or a column, this is 1 and multiplies it.
    sd: Level
    is_total: bool


class Reading(NamedTuple):
    """`side` is -1 or 1 if it only says "at most" or "at least". `shape` is df, or trials."""

    observation: int
    value: float
    side: int
    scale: float
    shape: float
    leg: int


class Leg(NamedTuple):
    """A stretch of time with a smooth ODE, or one event without length."""

    index: int  # type: ignore[assignment]
    start: float
    end: float
    # At its end, each variable takes a random step with the sd `kick` times its level.
    kick: float
    # The row of estimates that is due at its end, or None.
    row: int | None
    readings: list[Reading]
    event: int | None
    # The running totals that start from 0 as it begins, and each observation's at its end.
    restarts: list[int]
    totals: list[int | None]
    # Shape (input, 3): each one's value at the start, its slope, and its value at the end.
    inputs: np.ndarray


class Equations:
    """`problem` and `data` are the contents of problem.json and, by column, of data.csv."""

    def __init__(
        self, problem: Mapping[str, Any], data: Mapping[str, Values], library: Any = np
    ) -> None:
        self.problem, self.data, self.library = problem, data, library
        self.states = [_variable(entry, "noise") for entry in problem["states"]]
        self.parameters = [_variable(entry, "drift") for entry in problem["parameters"]]
        observations = problem["observations"]
        self.observations = [
            Observation(o["name"], o["family"], _level(o["sd"]), "total" in o) for o in observations
        ]
        self.times = np.array(problem["times"] + problem["forecast_times"])
        self.data_rows, self.interval = len(problem["times"]), problem["interval"]
        self.step = problem["solver"]["step"]
        self.legs = _legs(problem, data)
        self.size = len(self.states) + len(problem["running_totals"])

        self._functions = _functions(library, problem["tables"])
        self._symbols = [
            e["symbol"] for part in ("states", "parameters", "inputs") for e in problem[part]
        ]
        rates = [state["rate"] for state in problem["states"]]
        means = [o.get("total", o.get("mean")) for o in observations]
        self._rates, self._means = self._compiled(rates), self._compiled(means)
        self._flows = self._compiled(rates + [means[k] for k in problem["running_totals"]])
        self._at_rows = [
            self._compiled([o.get("mean", o.get("factor")), o.get("sd_formula", "1.0")])
            for o in observations
        ]
        self._events = [
            self._compiled([e["after"].get(s["name"], s["symbol"]) for s in problem["states"]])
            for e in problem["events"]
        ]
        self._starts, self._ends = np.array([(leg.start, leg.end) for leg in self.legs]).T
        self._inputs = np.array([leg.inputs for leg in self.legs])

    def _compiled(self, texts: Sequence[str]) -> Callable[..., list[Any]]:
        known = {"t", *self._symbols, *self._functions}
        for text in texts:
            for node in ast.walk(ast.parse(text, mode="eval")):
                if not isinstance(node, _SYNTAX) or getattr(node, "id", "t") not in known:
                    raise ValueError(f"{text[:60]!r} is no expression of this problem.")
        if not all(name.isidentifier() for name in self._symbols):
            raise ValueError("a symbol of this problem is no name.")
        code = f"lambda t, {', '.join(self._symbols)}: [{', '.join(texts)}]"
        return eval(code, {"__builtins__": {}, **self._functions})

    def _arguments(self, x: Values, theta: Values, u: Values) -> list[Any]:
        # By index, as a CasADi vector cannot be iterated over.
        counts = len(self.states), len(self.parameters), self._inputs.shape[1]
        return [part[k] for n, part in enumerate((x, theta, u)) for k in range(counts[n])]

    def inputs(self, t: Any, at_row: bool = False) -> list[Any]:
        """Where an input jumps at t: its value just after, or with `at_row` that of the row."""
        if not self._inputs.size:
            return []
        is_number = isinstance(t, (int, float))
        library = np if is_number else self.library
        where = _functions(library, {})["ifelse"]
        if hasattr(library, "searchsorted"):
            leg = library.searchsorted(self._ends[:-1], t, side="left" if at_row else "right")

            def own(values: np.ndarray) -> Any:
                return library.asarray(values)[leg]
        else:
            is_past = t > library.DM(self._ends) if at_row else t >= library.DM(self._ends)

            def own(values: np.ndarray) -> Any:
                return values[0] + library.dot(is_past, library.DM(np.append(np.diff(values), 0)))

        elapsed, is_over = t - own(self._starts), t >= own(self._ends)
        return [
            where(is_over, own(last), own(first) + own(slope) * elapsed)
            for first, slope, last in self._inputs.transpose(1, 2, 0)
        ]

    def rates(self, t: Any, x: Values, theta: Values, u: Values | None = None) -> list[Any]:
        """dx/dt. `u` are the inputs, which by default are looked up."""
        return self._rates(t, *self._arguments(x, theta, self.inputs(t) if u is None else u))

    def readings(self, t: Any, x: Values, theta: Values, u: Values | None = None) -> list[Any]:
        """What each observation measures. For a total, the rate at which it grows."""
        u = self.inputs(t, at_row=True) if u is None else u
        return self._means(t, *self._arguments(x, theta, u))

    def flows(self, t: Any, z: Values, theta: Values, u: Values | None = None) -> list[Any]:
        """dz/dt."""
        return self._flows(t, *self._arguments(z, theta, self.inputs(t) if u is None else u))

    def after_event(self, event: int, t: Any, x: Values, theta: Values, u: Values) -> list[Any]:
        return self._events[event](t, *self._arguments(x, theta, u))

    def advance(self, leg: Leg, z: Values, theta: Values) -> list[Any]:
        """`z` at the leg's end, by Runge and Kutta's rule of order 4. θ may be a function of t."""
        count, course = len(self.states), theta if callable(theta) else lambda _: theta
        now = [0 * z[k] if k - count in leg.restarts else z[k] for k in range(self.size)]
        if leg.event is not None:
            u = leg.inputs[:, 2].tolist()
            now[:count] = self.after_event(leg.event, leg.end, now, course(leg.end), u)
        steps = math.ceil((leg.end - leg.start) / self.step * (1 - 1e-9)) if self.size else 0
        h, lines = (leg.end - leg.start) / max(steps, 1), leg.inputs[:, :2].tolist()
        for step in range(steps):
            after, slopes = now, [0.0] * self.size
            for reach, weight in (
                (_INSIDE, 1 / 6),
                (0.5, 1 / 3),
                (0.5, 1 / 3),
                (1 - _INSIDE, 1 / 6),
            ):
                elapsed = (step + reach) * h
                t, u = leg.start + elapsed, [first + slope * elapsed for first, slope in lines]
                stage = [now[k] + reach * h * slopes[k] for k in range(count)]
                slopes = self.flows(t, stage, course(t), u)
                after = [after[k] + weight * h * slopes[k] for k in range(self.size)]
            now = self._within_bounds(after)
        return now if leg.event is None else self._within_bounds(now)

    def stable_step(self, most_stiffness: float) -> float:
        """A `step` at which `advance` is stable, at the middle of the priors. For NumPy.

        It skips a model whose fastest rate, times the usual interval, is over `most_stiffness`.
        """
        t, x = self.legs[0].start, np.array([state.mean for state in self.states])
        theta = [math.exp(p.mean) if p.log else p.mean for p in self.parameters]
        nudges = 1e-6 * (np.abs(x) + 1e-3)
        nudged = np.reshape([self.rates(t, own, theta) for own in x + np.diag(nudges)], 2 * x.shape)
        jacobian = np.nan_to_num((nudged - self.rates(t, x, theta)).T / nudges)
        fastest = np.abs(np.linalg.eigvals(jacobian)).max(initial=1e-12)
        if fastest * self.interval > most_stiffness:
            raise SkipError("the model is too stiff for explicit steps.")
        # The rule is stable up to about 2.8.
        return min(self.step, 2.5 / fastest)

    def _within_bounds(self, z: list[Any]) -> list[Any]:
        least, most = self._functions["min"], self._functions["max"]
        for k, (low, high) in enumerate(state.bounds for state in self.states):
            z[k] = most(z[k], low) if low > -math.inf else z[k]
            z[k] = least(z[k], high) if high < math.inf else z[k]
        return z

    def law(self, reading: Reading, z: Values, theta: Values, sd: Any = None) -> tuple[Any, Any]:
        """The `mean` and the `sd` of the reading's family, as a problem file means them.

        `sd` is the observation's level. By default that is the middle of its range.
        """
        leg, k = self.legs[reading.leg], reading.observation
        u = leg.inputs[:, 2].tolist()
        mean, formula = self._at_rows[k](leg.end, *self._arguments(z, theta, u))
        if (total := leg.totals[k]) is not None:
            mean = mean * z[len(self.states) + total]
        level = self.observations[k].sd.at(0.5) if sd is None else sd
        return mean, level * reading.scale * formula

    def expect(self, reading: Reading, z: Values, theta: Values, sd: Any = None) -> tuple[Any, Any]:
        """The reading's own mean and standard deviation. Of a `student_t`, its scale."""
        mean, sd = self.law(reading, z, theta, sd)
        family, f = self.observations[reading.observation].family, self._functions
        if family == "lognormal":
            mean = mean * f["exp"](sd * sd / 2)
            return mean, mean * f["sqrt"](f["exp"](sd * sd) - 1)
        if family == "binomial":
            variance = reading.shape * mean * (1 - mean)
            return reading.shape * mean, f["sqrt"](f["max"](variance, 1e-12))
        if family in ("poisson", "negative_binomial"):
            return mean, f["sqrt"](f["max"](mean, 1e-12) + (sd * mean) ** 2)
        return mean, sd

    def log_density(self, reading: Reading, z: Values, theta: Values, sd: Any = None) -> Any:
        if reading.side:
            raise SkipError("it cannot weigh a reading that is only a limit.")
        mean, sd = self.law(reading, z, theta, sd)
        family, y, n = self.observations[reading.observation].family, reading.value, reading.shape
        log, most = self._functions["log"], self._functions["max"]
        if family == "normal":
            return -0.5 * ((y - mean) / sd) ** 2 - log(sd) - _LOG_ROOT_TWO_PI
        if family == "student_t":
            height = math.lgamma((n + 1) / 2) - math.lgamma(n / 2) - 0.5 * math.log(n * math.pi)
            return height - log(sd) - (n + 1) / 2 * log(1 + ((y - mean) / sd) ** 2 / n)
        mean = most(mean, 1e-300)
        if family == "lognormal":
            return -0.5 * ((math.log(y) - log(mean)) / sd) ** 2 - log(sd * y) - _LOG_ROOT_TWO_PI
        if family == "binomial":
            ways = math.lgamma(n + 1) - math.lgamma(y + 1) - math.lgamma(n - y + 1)
            return ways + y * log(mean) + (n - y) * log(most(1 - mean, 1e-300))
        if family == "poisson":
            return y * log(mean) - mean - math.lgamma(y + 1)
        size = 1 / (sd * sd)
        ways = _log_gamma(y + size, log) - _log_gamma(size, log) - math.lgamma(y + 1)
        return ways + size * log(size / (size + mean)) + y * log(mean / (size + mean))


def _log_gamma(x: Any, log: Callable[[Any], Any]) -> Any:
    """Stirling's series at x + 6, to 1e-9, since not every library has this function."""
    y = x + 6
    series = (1 / 12 - (1 / 360 - 1 / (1260 * y * y)) / (y * y)) / y
    rising = x * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5)
    return (y - 0.5) * log(y) - y + _LOG_ROOT_TWO_PI + series - log(rising)


def _functions(library: Any, tables: Mapping[str, Any]) -> dict[str, Any]:
    def interp(x: Any, name: str) -> Any:
        xs, ys = (np.array(tables[name][axis]) for axis in "xy")
        if hasattr(library, "if_else"):
            ramps = library.fmin(library.fmax(x - library.DM(xs[:-1]), 0), library.DM(np.diff(xs)))
            return ys[0] + library.dot(ramps, library.DM(np.diff(ys) / np.diff(xs)))
        return library.interp(x, xs, ys)

    names = {name: name for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "floor")}
    if hasattr(library, "if_else"):
        names |= {"min": "fmin", "max": "fmax", "ifelse": "if_else"}
    else:
        names |= {"min": "minimum", "max": "maximum", "ifelse": "where"}
    names |= {"abs": "fabs", "pow": "power", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
    functions = {name: getattr(library, own) for name, own in names.items()} | {"interp": interp}
    if library is not np:
        # The root of a state that has stopped at 0 would have the derivative ∞·0.
        functions["sqrt"] = lambda x: library.sqrt(functions["max"](x, 1e-100))
    return functions


def _level(given: Any) -> Level:
    return Level(*given) if isinstance(given, list) else Level(given, given)


def _variable(entry: Mapping[str, Any], level: str) -> Variable:
    low, high = entry["bounds"]
    bounds = -math.inf if low is None else low, math.inf if high is None else high
    prior, log = entry["prior"], entry.get("walk") == "log"
    moments = (prior["log_mean"], prior["log_sd"]) if log else (prior["mean"], prior["sd"])
    return Variable(entry["name"], prior, bounds, log, *moments, _level(entry[level]))


def _legs(problem: Mapping[str, Any], data: Mapping[str, Values]) -> list[Leg]:
    legs = [
        Leg(index, readings=[], **leg | {"inputs": np.reshape(leg["inputs"], (-1, 3))})
        for index, leg in enumerate(problem["legs"])
    ]
    by_row = [leg for leg in legs if leg.row is not None]
    rows = data.get("time:row", np.searchsorted(problem["times"], data["time"]))
    for line, row in enumerate(rows):
        leg = by_row[int(row)]
        for k, o in enumerate(problem["observations"]):
            if not math.isnan(value := float(data[o["column"]][line])):
                defaults = {"side": 0, "sd": 1.0, "trials": o.get("df", 0.0)}
                side, scale, shape = (
                    float(data[key][line]) if (key := f"{o['column']}:{name}") in data else default
                    for name, default in defaults.items()
                )
                leg.readings.append(Reading(k, value, int(side), scale, shape, leg.index))
    return legs


def read_run(folder: str | Path, library: Any = np) -> tuple[Equations, dict[str, Any]]:
    """The equations and the settings in a run folder."""
    problem, settings = (
        json.loads(Path(folder, name).read_text(encoding="utf-8"))
        for name in ("problem.json", "settings.json")
    )
    with Path(folder, "data.csv").open(newline="", encoding="utf-8") as file:
        header, *lines = csv.reader(file)
    cells = np.array([[float(cell or "nan") for cell in line] for line in lines])
    return Equations(
        problem, {name: cells[:, k] for k, name in enumerate(header)}, library
    ), settings


def write_estimates(folder: str | Path, equations: Equations, estimates: Estimates) -> None:
    with Path(folder, "estimates.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, ["time", "variable", "estimate", *STATISTICS])
        table.writeheader()
        for kind, variables in estimates.items():
            times = np.split(equations.times, [equations.data_rows])[kind == "forecast"].tolist()
            for name, statistics in variables.items():
                columns = {
                    key: np.ravel(own).astype(float).tolist() for key, own in statistics.items()
                }
                if any(len(column) != len(times) for column in columns.values()):
                    raise ValueError(f"the {kind} estimates of {name} need {len(times)} rows.")
                for row, time in enumerate(times):
                    cells = {key: column[row] for key, column in columns.items()}
                    table.writerow({"time": time, "variable": name, "estimate": kind} | cells)


def main(estimate: Callable[[Equations, dict[str, Any]], Estimates], library: Any = np) -> None:
    """Answer each run folder on the command line. A fault in one does not stop the others.

    `estimate` may add lines to `settings["warnings"]`.
    """
    for folder in sys.argv[1:]:
        try:
            equations, settings = read_run(folder, library)
            warnings = settings["warnings"] = []
            estimates = estimate(equations, settings)
            if warnings:
                Path(folder, "warnings.txt").write_text("\n".join(warnings), encoding="utf-8")
            write_estimates(folder, equations, estimates)
        except SkipError as reason:
            Path(folder, "skipped.txt").write_text(str(reason), encoding="utf-8")
        except Exception:
            Path(folder, "estimates.csv").unlink(missing_ok=True)
            traceback.print_exc()
