"""NONMEM's tables, against the closed form of one compartment."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pftvp
from pftvp.errors import PftvpError
from tests.exact import fit

K, SD = 0.3, 0.5
DOSE = {"column": "AMT", "add": {"A": "F*dose"}}
KNOWN, UNKNOWN = {"prior": 1, "drift": 0}, {"prior": {"normal": [0.8, 0.1]}, "drift": 0}


def problem(dose=DOSE, start=0, share=KNOWN, sample=(), **sections):
    return {
        "states": {"A": {"rate": f"-{K}*A", "prior": start}},
        "parameters": {"F": share},
        "events": {"dose": dose},
        "observations": {"DV": {"mean": "A", "sd": SD} | dict(sample)},
    } | sections


def run(text, **changes):
    return fit(problem(**changes), io.StringIO(text.replace(" ", "\n")), "bootstrap", 8, step=0.02)


def expected(text, **changes):
    """What the model expects of each sample."""
    return run(text, **changes).predictions["mean"].to_numpy()


def bolus(amount, since):
    return amount * np.exp(-K * since)


def infused(amount, span, since, until=None):
    flowed = min(since, until or span)
    return amount / span / K * (1 - np.exp(-K * flowed)) * np.exp(-K * (since - flowed))


TABLES = {
    "further doses, which follow a sample of their time": (
        "TIME,AMT,II,ADDL,DV 0,10,4,2,. 3,.,.,.,1 4,.,.,.,1 9,.,.,.,1 13,.,.,.,1",
        [bolus(10, 3), bolus(10, 4), *(sum(bolus(10, t - d) for d in (0, 4, 8)) for t in (9, 13))],
    ),
    "a rate, beside a bolus and an infusion that overlaps": (
        "TIME,AMT,RATE,DV 0,12,2,. 1,5,0,. 2,3,3,. 2.5,.,.,1 8,.,.,1",
        [infused(12, 6, t) + bolus(5, t - 1) + infused(3, 1, t - 2) for t in (2.5, 8)],
    ),
    "a span, which further doses keep": (
        "time,amt,rate,dur,addl,ii,dv 0,6,-2,2,1,3,. 4,.,.,.,.,.,1",
        [infused(6, 2, 4) + infused(6, 2, 1)],
    ),
    "samples on both sides of two doses": (
        "TIME,AMT,DV 0,10,. 0,.,1 2,.,1 2,5,. 2,.,1 2,1,. 2,.,1",
        [10, bolus(10, 2), bolus(10, 2) + 5, bolus(10, 2) + 6],
    ),
    "a sample in the row of its dose": ("TIME,AMT,DV 0,10,. 2,5,1", [bolus(10, 2)]),
    "a reset, which ends further doses and an infusion": (
        "TIME,EVID,AMT,RATE,II,ADDL,DV 0,1,10,0,2,9,0 1,1,8,1,0,0,0 3,0,0,0,0,0,1 3,3,0,0,0,0,0 "
        "3,0,0,0,0,0,1 5,0,0,0,0,0,1 6,4,7,0,0,0,0 7,0,0,0,0,0,1",
        [bolus(10, 3) + bolus(10, 1) + infused(8, 8, 2), 0, 0, bolus(7, 1)],
    ),
    "a clock that starts again, twice": (
        "TIME,EVID,AMT,DV 0,4,10,. 2,0,.,1 0,4,5,. 1,0,.,1 3,0,.,1 0,4,2,. 0,0,.,1",
        [bolus(10, 2), bolus(5, 1), bolus(5, 3), 2],
    ),
    "flags, with a point for 0": (
        "TIME,AMT,DV,MDV 0,10,0,1 1,.,1,. 2,.,BLQ,1 3,.,1,0 4,.,1,100",
        [bolus(10, 1), bolus(10, 3)],
    ),
    "a 0 that fills a dose's cell": ("TIME,AMT,DV 0,10,0 1,0,1 2,5,0", [bolus(10, 1)]),
    "comments in a column C": ("C,TIME,AMT,DV .,0,10,. C,1,99,. C,x,.,y .,2,.,1", [bolus(10, 2)]),
    "comments before the subject": (
        "ID,TIME,AMT,DV 1,0,10,. #1,1,99,. @1,1,.,7 1,2,.,1 1,3,.,1",
        [bolus(10, 2), bolus(10, 3)],
    ),
    "RxODE's code for a bolus": ("TIME,EVID,AMT,DV 0,101,10,0 1,0,0,1", [bolus(10, 1)]),
    "steady state, written as we advise": (
        "TIME,AMT,II,ADDL,SS,DV -400,10,4,100,0,. 1,.,.,.,.,1",
        [bolus(10, 1) / (1 - np.exp(-4 * K))],
    ),
}


@pytest.mark.parametrize("rate", [0, 5])
def test_a_first_dose_at_steady_state_follows_all_the_earlier_ones(rate):
    result = run(f"TIME,AMT,II,SS,RATE,DV 0,10,4,1,{rate},. 1,.,.,.,.,9 6,.,.,.,.,2")
    times = np.array([1, 6]) + 4 * np.arange(100)[:, None]
    each = np.vectorize(infused)(10, 2, times) if rate else bolus(10, times)
    assert result.predictions["mean"].to_numpy() == pytest.approx(each.sum(axis=0), rel=2e-4)
    assert not [warning for warning in result.warnings if "SS" in warning]


@pytest.mark.parametrize("name", TABLES)
def test_reserved_columns_have_their_meaning(name):
    text, amounts = TABLES[name]
    result = run(text)
    assert result.predictions["mean"].to_numpy() == pytest.approx(amounts, rel=1e-6, abs=1e-9)
    assert any(note.startswith("Read as a NONMEM table") for note in result.record.notes)
    assert not [warning for warning in result.warnings if "column" in warning]


def test_random_tables_against_a_walk_through_their_rows():
    rng = np.random.default_rng(0)
    for _ in range(25):
        rows, given, amounts = [(0, 1, 4, 2, 0, 0)], [(0, 4, 2)], []
        for t in np.sort(rng.integers(0, 12, 14)).tolist():
            evid = rng.choice([0, 1, 3, 4], p=[0.5, 0.35, 0.05, 0.1])
            dose = (rng.integers(1, 9), rng.choice([0, 0, 3]), rng.integers(0, 3), 2.5)
            rows.append((t, evid, *(dose if evid in (1, 4) else (0, 0, 0, 0))))
            given = [] if evid >= 3 else given
            if evid in (1, 4):
                span = dose[0] / dose[1] if dose[1] else 0
                # A further dose comes just after a sample of its time.
                given += [(t + 2.5 * n + 1e-12 * n, dose[0], span) for n in range(dose[2] + 1)]
            if evid == 0:
                felt = [(size, span, t - at) for at, size, span in given if at <= t]
                amounts.append(sum(infused(*f) if f[1] else bolus(f[0], f[2]) for f in felt))
        table = pd.DataFrame(rows, columns=["TIME", "EVID", "AMT", "RATE", "ADDL", "II"])
        found = expected(table.assign(DV=1).to_csv(index=False))
        assert found == pytest.approx(amounts, rel=1e-6, abs=1e-9), table


@pytest.mark.parametrize("method", ["adaptive", "spline", "enkf", "bootstrap"])
def test_each_method_finds_the_exact_posterior_with_troughs_peaks_and_a_reset(method):
    x = np.array([bolus(10, 2), bolus(10, 2) + 5, infused(6, 2, 1), infused(6, 2, 3)])
    y = np.round(0.7 * x, 1)
    text = (
        "TIME,EVID,AMT,RATE,DV\n0,1,10,.,.\n2,0,.,.,{}\n2,1,5,.,.\n2,0,.,.,{}\n0,4,6,3,.\n"
        "1,0,.,.,{}\n3,0,.,.,{}\n"
    ).format(*y)
    precision = 1 / 0.1**2 + x @ x / SD**2
    particles = None if method in ("adaptive", "spline") else 20_000
    result = fit(problem(share=UNKNOWN), io.StringIO(text), method, particles, smooth=True)
    last = result.estimates.query("variable == 'F' and estimate == 'smoothed'").iloc[-1]
    assert last["mean"] == pytest.approx((0.8 / 0.1**2 + x @ y / SD**2) / precision, abs=0.004)
    assert last["sd"] == pytest.approx(precision**-0.5, rel=0.1)
    assert result.events.query("event == 'dose'").until.tolist() == [0, 2, 5]


@pytest.mark.parametrize("method", ["adaptive", "spline", "enkf", "pf-tvp-plus"])
def test_a_parameter_moves_between_times_and_not_between_two_rows_of_one(method):
    text = "TIME,AMT,DV 0,.,0.1 0,10,. 0,.,8 2,.,4.3 4,.,2.5 4,5,. 4,.,6.3 6,.,3.6 6,5,. 6,.,7.4"
    moving = problem(share={"prior": {"lognormal": [0.8, 0.2]}, "walk": "log"})
    result = fit(moving, io.StringIO(text.replace(" ", "\n")), method, smooth=True, forecast=2)
    smoothed = result.estimates.query("estimate == 'smoothed'").set_index(["variable", "time"])
    for time, dose in ((0, 10), (4, 5), (6, 5)):
        share, amount = (smoothed["mean"].sort_index(kind="stable")[name, time] for name in "FA")
        assert share.tolist() == pytest.approx([0.8, 0.8], abs=0.06)
        assert np.diff(amount) == pytest.approx(dose * share.mean(), rel=0.05)


def test_a_reset_goes_back_to_the_start():
    text = "TIME,EVID,AMT,DV 0,1,10,. 2,3,.,. 3,0,.,1"
    assert expected(text, start="4*F") == pytest.approx([bolus(4, 1)])


def test_cens_counts_a_tail():
    text = "TIME,AMT,DV,CENS 0,10,.,0 1,.,7,-1 2,.,5,0 3,.,4.5,1"
    at_1, at_2, at_3 = bolus(10, np.arange(1, 4))
    exact = norm.logsf(7, at_1, SD) + norm.logpdf(5, at_2, SD) + norm.logcdf(4.5, at_3, SD)
    assert run(text).log_likelihood == pytest.approx(exact, rel=1e-5)
    stand_in = run(text.replace("4.5", "0"), sample={"below": 4.5})
    assert stand_in.log_likelihood == pytest.approx(exact, rel=1e-5)


def test_the_problem_overrules_the_table():
    text = "TIME,EVID,AMT,DV 0,1,10,. 2,0,.,1 2,4,5,. 2,0,.,1"
    assert expected(text, dose=DOSE | {"readings": "after"}) == pytest.approx([5, 5])
    text = "TIME,AMT,DV 0,10,. 2,5,. 2,.,1"
    assert expected(text, dose=DOSE | {"readings": "before"}) == pytest.approx([bolus(10, 2)])
    text = "TIME,AMT,RATE,DV 0,10,-2,. 3,.,.,1"
    assert expected(text, dose=DOSE | {"over": 2}) == pytest.approx([infused(10, 2, 3)])


def test_rows_that_had_to_be_sorted_have_no_order():
    assert expected("TIME,AMT,DV 0,10,. 2,5,. 1,.,1 2,.,1")[1] == pytest.approx(bolus(10, 2))


def test_a_zero_in_where_chooses_a_point():
    text = "TIME,AMT,DV,MDV 0,10,.,1 1,.,1,. 2,.,1,0"
    assert expected(text, sample={"where": {"MDV": 0}}) == pytest.approx(bolus(10, np.r_[1, 2]))


def test_compartments_that_the_problem_tells_apart():
    events = {
        "dose": DOSE | {"where": {"CMT": 1}},
        "half": {"column": "AMT", "where": {"CMT": 2}, "add": {"A": "half/2"}},
    }
    text = "TIME,CMT,AMT,II,ADDL,DV 0,1,10,.,.,. 0,2,4,1,1,. 2,1,.,.,.,1"
    assert expected(text, events=events) == pytest.approx([bolus(12, 2) + bolus(2, 1)])


def test_further_doses_go_on_through_a_forecast():
    text = io.StringIO("TIME,AMT,II,ADDL,DV\n0,10,2,1000000000,.\n1,.,.,.,1\n")
    assert fit(problem(), text, "bootstrap", 8, forecast=4).events.time.tolist() == [0, 2, 4]


def test_spans_from_any_column():
    dose = {"column": "mg", "add": {"A": "F*dose"}, "over": {"column": "hours"}}
    text = "time,mg,hours,DV 0,12,6,. 1,5,,. 2,3,1,. 2.5,,,1"
    amount = infused(12, 6, 2.5) + bolus(5, 1.5) + infused(3, 1, 0.5)
    assert expected(text, dose=dose) == pytest.approx([amount])
    truth = {"parameters": {"F": 1}, "times": [0, 1, 2, 2.5]}
    truth["columns"] = {"mg": "12*(t==0) + 5*(t==1) + 3*(t==2)", "hours": "6*(t==0) + (t==2)"}
    assert pftvp.simulate(problem(dose, truth=truth)).truth.A.iloc[-1] == pytest.approx(amount)
    with pytest.raises(PftvpError, match="row 4, column 'hours': the span -1 is negative"):
        run(text.replace("2,3,1", "2,3,-1"), dose=dose)


def test_set_takes_a_zero():
    level = {"column": "level", "set": {"A": "F*dose"}}
    assert expected("time,level,DV 0,2,. 1,,1 2,0,. 3,,1", dose=level) == pytest.approx(
        [bolus(2, 1), 0]
    )
    flag = {"column": "level", "set": {"A": "F*7"}}
    assert expected("time,level,DV 0,1,. 1,0,. 2,,1", dose=flag) == pytest.approx([bolus(7, 2)])
    filled = run("time,level,DV 0,2,. 1,0,. 2,0,1", dose=level)
    assert filled.predictions["mean"][0] == pytest.approx(bolus(2, 2))
    assert "most cells are 0" in filled.warnings[0]


@pytest.mark.parametrize(
    ("text", "changes", "cause"),
    [
        ("TIME,AMT,II,SS,DV 0,10,4,2,. 1,.,.,.,1", {}, "row 2, column 'SS'.*ADDL.*`steady`"),
        ("TIME,AMT,II,SS,DV 0,10,4,1,. 9,10,4,1,. 10,.,.,.,1", {}, "row 3, column 'SS'"),
        ("TIME,AMT,II,SS,RATE,DV 0,10,4,1,2,. 1,.,.,.,.,1", {}, "row 2, column 'SS'"),
        ("TIME,AMT,II,SS,EVID,DV 0,10,4,1,1,. 1,.,.,.,3,. 2,.,.,.,0,1", {}, "reset.*steady"),
        ("TIME,AMT,II,SS,DV 0,.,.,.,1 1,10,4,2,.", {"start": "4*F"}, "row 3, column 'SS'"),
        ("TIME,AMT,CMT,DV 0,10,1,. 1,5,2,. 2,.,2,1", {}, "row 3, column 'CMT'.*`where: {CMT: 2}`"),
        ("TIME,AMT,CMT,DV 0,10,1,. 1,.,-1,. 2,.,1,1", {}, "row 3, column 'CMT': switching"),
        ("TIME,AMT,RATE,DV 0,10,-1,. 1,.,.,1", {}, "row 2, column 'RATE'.*`over`"),
        ("TIME,AMT,ADDL,DV 0,10,3,. 1,.,.,1", {}, "row 2, column 'ADDL'.*II"),
        ("TIME,AMT,ADDL,II,DV 0,10,1.5,1,. 1,.,.,.,1", {}, "column 'ADDL': expected a whole"),
        ("TIME,AMT,ADDL,II,DV 0,10,1e9,1e-9,. 1,.,.,.,1", {}, "'ADDL': there are over"),
        ("TIME,AMT,EVID,DV 0,10,5,. 1,.,0,1", {}, "column 'EVID': 5 is none"),
        ("TIME,AMT,CENS,DV 0,10,0,. 1,.,2,1", {}, "row 3, column 'CENS'"),
        ("TIME,AMT,CENS,LIMIT,DV 0,10,0,.,. 1,.,1,0.2,1", {}, "row 3, column 'LIMIT'"),
        ("TIME,AMT,II,ADDL,DV 8:00,10,12,1,. 9:00,.,.,.,1", {}, "column 'II'.*unit: hour"),
        ("TIME,AMT,EVID,DV 0,1,1,. 2,.,0,1 0,1,4,. 2,.,0,1 1,.,0,1", {}, "row 6.*goes back"),
        ("TIME,AMT,EVID,DV 0,1,1,. 1,.,3,. 2,.,0,1", {"start": {"normal": [1, 1]}}, "'EVID'.*A is"),
        ("TIME,AMT,DUR,DV 0,1,1,. 2,.,.,1", {"dose": {"column": "AMT", "set": {"A": 1}}}, "'DUR'"),
    ],
)
def test_what_we_cannot_honour_is_refused_by_name(text, changes, cause):
    with pytest.raises(PftvpError, match=cause):
        run(text, **changes)


def test_compartments_are_compared_across_subjects():
    text = "ID,TIME,AMT,CMT,DV 1,0,10,1,. 1,1,.,2,1 2,0,10,2,. 2,1,.,2,1"
    with pytest.raises(PftvpError, match="row 4, column 'CMT'"):
        run(text, data={"by": "ID"})


@pytest.mark.parametrize(
    ("text", "changes", "cause"),
    [
        ("TIME,AMT,II,SS,DV 0,10,4,1,. 1,.,.,.,9", {"start": "4*F"}, "'SS': no earlier doses"),
        ("TIME,AMT,EVID,DV 0,10,1,. 1,10,0,7", {}, "row 3, column 'EVID'.*none is given"),
        ("TIME,AMT,DV 0,10,0.1 1,10,7 3,10,9", {}, "all 3 rows have 10"),
        ("TIME,AMT,II,ADDL,DV 0,9,1,1,. 1,9,.,.,. 2,.,.,.,9", {}, "9 twice at time 1"),
        ("TIME,AMT,II,ADDL,DV 0,9,0.3333,3,. 1,.,.,.,9", {}, "time 1 lies within rounding after"),
        ("TIME,AMT,DVID,DV 0,10,0,. 1,.,1,7 2,.,2,5", {}, "row 4, column 'DVID'"),
        ("TIME,AMT,RATE,DUR,DV 0,10,5,1,. 1,.,.,.,4", {}, "'DUR'.*AMT over RATE is 2"),
        ("TIME,AMT,RATE,DV 0,10,5,. 1,.,.,4", {"dose": DOSE | {"over": 1}}, "'RATE'.*over 2, but"),
        ("TIME,AMT,CENS,DV 0,10,0,. 1,.,1,0", {}, "this one is 0"),
        (
            "TIME,AMT,X,DV 0,9,1,. 1,9,2,. 2,.,.,5",
            {"dose": DOSE | {"where": {"X": 1}}},
            "not given",
        ),
        ("ID,TIME,AMT,DV 1,0,10,. C1,1,.,9 1,2,.,5", {}, "'C1' is taken for"),
        (
            "TIME,EVID,AMT,DV 0,1,10,. 2,0,.,5 0,4,5,. 1,0,.,4",
            {"share": {"prior": 1, "drift": 0.1}},
            "row 4, column 'EVID'.*how much time has passed",
        ),
        ("ID,TIME,EVID,AMT,DV 1,0,4,9,. 1,2,0,.,5 2,0,4,5,. 2,1,0,.,4", {}, "`data: {by: ID}`"),
    ],
)
def test_what_may_be_misread_is_doubted(text, changes, cause):
    assert any(re.search(cause, warning) for warning in run(text, **changes).warnings)


@pytest.mark.parametrize(
    ("times", "is_doubted"),
    [([0.6667, 1.6667], True), ([0.67, 1.67], True), ([0.6666, 1.6666], False),
     ([0.668, 1.668], False), ([1.0, 2.001], False)],
)  # fmt: skip
def test_samples_within_rounding_after_a_dose(times, is_doubted):
    dose = {"at": {"start": 0, "stop": 3, "step": "1/3"}, "add": {"A": "F"}}
    warnings = fit(problem(dose), {"time": times, "DV": [1, 3]}, "bootstrap", 8).warnings
    assert any("within rounding" in warning for warning in warnings) == is_doubted


def test_readings_of_one_time_each_have_a_residual():
    level = bolus(10, 2)
    result = run(f"TIME,AMT,DV 0,10,. 2,.,{level - 3} 2,.,{level + 3} 3,.,{bolus(10, 3) + 0.5}")
    assert result.predictions.residual.tolist() == pytest.approx([-6, 6, 1], abs=1e-5)
    assert result.diagnostics["residual:DV"][1] == pytest.approx(0, abs=1e-5)
    assert any(re.search("outlier.*time 2, up to 6 sd", warning) for warning in result.warnings)
