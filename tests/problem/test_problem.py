import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import pftvp
from pftvp.errors import ProblemError
from pftvp.problem.calculus import jacobian, newton_correction
from pftvp.problem.codegen import write_source
from pftvp.problem.expressions import BUILT_IN, parse
from pftvp.problem.graph import ZERO, evaluator, number, symbol
from pftvp.problem.priors import Prior
from tests.exact import SCENARIOS, column, fit, linear

X, Y = 0.7, 1.9
SCOPE = BUILT_IN | {name: symbol(name) for name in ("x", "y", "lambda")}
MEANINGS = {
    "-x^2 + 2**-y / 4": -(X**2) + 2**-Y / 4,
    "x^y^2 + y^-1.5": X ** (Y**2) + Y**-1.5,
    "exp(x)*log(y) - sqrt(y)*abs(x - y)": math.exp(X) * math.log(Y) - Y**0.5 * (Y - X),
    "sin(x) + cos(y)*tan(x)/tanh(y)": math.sin(X) + math.cos(Y) * math.tan(X) / math.tanh(Y),
    "floor(y)*pi + min(x, y, 1e-3) + max(x, y)": math.pi + 1e-3 + Y,
    "where(0 < x <= y, x*y, 9) + (x > y) + (x != y)": X * Y + 1,
    "asin(x)*acos(x/y) + atan(y)": math.asin(X) * math.acos(X / Y) + math.atan(Y),
    "square(x) - square(2*y)": signal.square(X) - signal.square(2 * Y),
}


def test_compiled_expressions_mean_what_they_say():
    problem = {
        "time": {"start": 0},
        "states": {f"s{k}": {"rate": text, "prior": 0} for k, text in enumerate(MEANINGS)},
        "parameters": {"x": {"prior": X, "drift": 0}, "y": {"prior": Y, "drift": 0}},
        "observations": {"z": {"mean": "x", "sd": 1}},
        "solver": {"name": "rk4", "step": 1},
    }
    result = fit(problem, pd.DataFrame({"time": [1], "z": [0]}), "pf", 2)
    assert [column(result, name)[0] for name in problem["states"]] == pytest.approx(
        list(MEANINGS.values())
    )


@pytest.mark.parametrize("text", MEANINGS)
def test_jacobians_match_finite_differences(text):
    node = parse(text, SCOPE)
    [row], value = jacobian([node], [SCOPE["x"], SCOPE["y"]]), evaluator([node])
    assert value({"x": X, "y": Y})[0] == pytest.approx(MEANINGS[text])
    for j, (dx, dy) in enumerate(1e-6 * np.eye(2)):
        slope = (value({"x": X + dx, "y": Y + dy})[0] - value({"x": X - dx, "y": Y - dy})[0]) / 2e-6
        assert evaluator([row.get(j, ZERO)])({"x": X, "y": Y})[0] == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_sparse_newton_step_matches_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    matrix, x = rng.normal(size=(7, 7)) * (rng.random((7, 7)) < 0.35), rng.normal(size=7)
    states = [symbol(f"x{k}") for k in range(7)]
    rates = [sum((number(a) * s for a, s in zip(row, states, strict=True)), ZERO) for row in matrix]
    step = evaluator(newton_correction(rates, states, [number(1)] * 7, number(0.2)))
    change = step({f"x{k}": value for k, value in enumerate(x)})
    assert x - change == pytest.approx(np.linalg.solve(np.eye(7) - 0.2 * matrix, np.ones(7)))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "open(x)",
        "(x)(y)",
        "[x]",
        "x if y else 1",
        "x; y",
        "x // y",
        "exp(x=1)",
        "exp(*x)",
        "9^9^9",
        "1/0",
        "1e999",
        "2x",
        "",
        "(" * 200 + "x" + ")" * 200,
        "x+" * 5000 + "x",
        "-" * 3900 + "x",
    ],
    ids=lambda text: text[:12],
)
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(ProblemError, match=r"states\.x\.rate"):
        pftvp.load_problem(linear(states__x__rate=text, constants__y=1))


def test_no_name_of_the_user_reaches_the_source_and_long_sums_pickle():
    node = parse("+".join(["lambda"] * 500), SCOPE)
    assert "lambda" not in write_source({1: node}, {"lambda": 0})[0]
    assert pickle.loads(pickle.dumps(node)) is node


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"states__x__rate": "teta"}, "Did you mean 'theta'"),
        ({"states__x__noize": 1}, "Did you mean 'noise'"),
        ({"states__x__prior": {"norml": [0, 1]}}, "Did you mean 'normal'"),
        ({"states__x__bounds": [50, None]}, "outside the bounds"),
        ({"parameters__theta__drift": [2, 1]}, "theta.drift.*low < high"),
        ({"constants__x": 1}, "already taken"),
        ({"observations__y__sd": 0}, "above 0"),
        ({"observations__y__over": 1}, "go together"),
        ({"states__x__rate": "u[0]"}, "boundary value"),
        ({"truth": {"times": [1], "initial": {"x": 1}}}, "truth.parameters.*theta"),
    ],
)
def test_errors_name_the_key(changes, expected):
    with pytest.raises(ProblemError, match=expected):
        pftvp.load_problem(linear(**changes))


def test_indexed_states_expand():
    states = pftvp.load_problem(SCENARIOS / "heat.yaml").states
    values = {f"u[{i}]": float(i) for i in range(1, 21)} | {"source": 0}
    assert evaluator(state.rate for state in states)(values) == [0] * 19 + [-8]


def test_a_bounded_prior_is_the_truncated_one():
    prior, exact = Prior("normal", 1, 2, low=0), stats.truncnorm(-0.5, np.inf, 1, 2)
    assert stats.kstest(prior.sample(np.random.default_rng(0), 5000), exact.cdf).pvalue > 0.01
    assert prior.moments() == pytest.approx((exact.mean(), exact.std()), rel=2e-3)


def test_the_true_path_is_exact_across_a_jump_and_a_short_pulse():
    truth = {
        "initial": {"x": 0},
        "parameters": {"theta": "where(1.3 < t < 1.31, 100, 0)"},
        "times": {"start": 1, "stop": 5, "step": 1},
        "sd": {"y": 0, "sum": 0},
    }
    problem = linear(truth=truth, observations__sum={"total": "theta", "over": 1, "sd": 1})
    simulation = pftvp.simulate(problem)
    t = simulation.data.time
    exact = (t > 1) * 100 / 0.7 * (np.exp(-0.7 * (t - 1.31)) - np.exp(-0.7 * (t - 1.3)))
    assert np.allclose(simulation.data.y, exact, atol=1e-9, rtol=0)
    assert np.allclose(simulation.data["sum"], [0, 1, 0, 0, 0], atol=1e-9)
    assert np.allclose(simulation.jumps["theta"], [(1.3, 0, 100), (1.31, 100, 0)])


def test_relative_noise_is_a_share_of_the_states_own_sd():
    simulation = pftvp.simulate(SCENARIOS / "logistic_sinusoid.yaml")
    assert np.std(simulation.data.y - simulation.truth.x) == pytest.approx(
        0.2 * simulation.truth.x.std(), rel=0.12
    )


def test_numbers_in_quotes_are_numbers():
    def document(n):
        return {
            "version": n(1),
            "states": {"x": {"rate": n(1), "prior": n(2), "noise": [n(0.1), n(1e-0)]}},
            "parameters": {"k": {"prior": {"normal": [n(-1), n(2)]}, "bounds": [n(-5), None]}},
            "observations": {
                "y": {"total": "x", "over": n(1), "family": "student_t", "df": n(3), "sd": n(0.5)},
                "z": {"mean": "x/9", "family": "binomial", "trials": n(20)},
            },
            "solver": {"step": n(1e-3)},
            "truth": {
                "parameters": {"k": n(1)},
                "times": [n(1), n(2)],
                "outliers": {"share": n(0.1), "size": n(3)},
            },
        }

    plain, quoted = (pftvp.load_problem(document(spell)) for spell in (lambda number: number, str))
    assert quoted.anonymous() == plain.anonymous()
    assert pftvp.simulate(quoted).data.equals(pftvp.simulate(plain).data)
