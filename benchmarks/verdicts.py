"""From the runs to ratios with their standard errors, beside the targets."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.environments import PEERS
from benchmarks.posterior.agreement import compare, telling_rows

WORK = ["model", "particles", "rows"]
# Who does the same statistical work as whom.
_TWINS = dict.fromkeys([*PEERS, "release"], "bootstrap")
_TWINS |= {"numpy_plus": "pf-tvp-plus", "dynamax": "bank"}
# An RMSE may differ from ours by this share, and four standard errors.
_RMSE_SLACK = 0.005
# In dynamax θ is held between rows, and in our bank it runs straight from one to the next.
_RMSE_SLACK_OF_BANKS = 0.1
# The targets of a time ÷ the release's.
_NO_SLOWER = 1.1, 0.7


class Finding(NamedTuple):
    """A target is a floor, unless `push` lies below it."""

    what: str
    value: float
    se: float = math.nan
    must: float = math.nan
    push: float = math.nan

    @property
    def verdict(self) -> str:
        if math.isnan(self.must):
            return ""
        sign = -1 if self.push < self.must else 1
        if not sign * self.value >= sign * self.must:
            return "MISSED"
        return "push met" if sign * self.value >= sign * self.push else "met"


def check_same_work(runs: pd.DataFrame) -> None:
    """Stop unless each peer reaches our RMSE, and threads change no number."""
    for work, own in runs.groupby(WORK):
        rmse = own.groupby("contender").rmse.agg(["mean", "sem"])
        for peer in rmse.index.intersection(list(_TWINS)):
            theirs, ours = rmse.loc[peer], rmse.loc[_TWINS[peer]]
            slack = _RMSE_SLACK_OF_BANKS if peer == "dynamax" else _RMSE_SLACK
            allowed = slack * ours["mean"] + 4 * math.hypot(ours["sem"], theirs["sem"])
            if not abs(theirs["mean"] - ours["mean"]) <= allowed:
                raise SystemExit(f"On {work}, {peer} does not reach our RMSE:\n{rmse}")
        if own.groupby(["contender", "round"]).digest.nunique().max() > 1:
            raise SystemExit(f"On {work}, the number of threads changed the result.")


def summary(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    readers = {
        "first_fits": _first_fits,
        "rods": _rods,
        "long_records": _long_records,
        "battery": _beside_the_release,
        "rivals": _rivals,
        "banks": _banks,
        "peers": _peers,
        "methods": _methods,
        "threads": _threads,
        "starts": _starts,
        "study": _study,
        "posterior": _posterior,
        "screening": _screening,
    }
    found = [finding for name, table in tables.items() for finding in readers[name](table)]
    return pd.DataFrame(found).assign(verdict=[finding.verdict for finding in found])


def typical(values: pd.Series) -> tuple[float, float]:
    """The geometric mean, which one stalled round moves little, and its standard error."""
    logs = np.log(values)
    return math.exp(logs.mean()), math.exp(logs.mean()) * logs.sem()


def _warm(runs: pd.DataFrame, columns: str | list[str], values: str = "seconds") -> pd.DataFrame:
    return runs[runs["round"] > 0].pivot(index="round", columns=columns, values=values)


def _screening(runs: pd.DataFrame) -> Iterator[Finding]:
    """A screen that failed counts against us."""

    def share(what: str, holds: pd.Series, *targets: float) -> Finding:
        return Finding(f"{what}, of {len(holds)}", holds.mean(), holds.sem(), *targets)

    alarm, is_steady = ~(runs.something <= 0.9), runs.case.isin(["steady", "lingering"])
    is_clear = ~is_steady & (runs.case != "least step")
    yield share("nothing varies: a probability over 0.9", alarm[is_steady], 0.05, 0.01)
    yield share("a clear change: the right one is named", runs.is_named[is_clear], 0.9, 0.97)
    for case, own in runs.groupby("case", sort=False):
        for outcome in ("varies", "may vary", "nothing", "no verdict", "failed"):
            yield share(f"{case}: {outcome}", own.outcome == outcome)
        if not is_steady[own.index].all():
            yield share(f"{case}: the right one is named", own.is_named)


def _first_fits(runs: pd.DataFrame) -> Iterator[Finding]:
    for cached, own in runs.groupby("cached"):
        seconds = own.pivot(index="round", columns="contender", values="seconds")
        fit = "cached fit" if cached else "first fit"
        yield Finding(f"{fit}, s", *typical(seconds.ours))
        yield Finding(f"{fit} ÷ the release", *typical(seconds.ours / seconds.release), *_NO_SLOWER)


def _rods(runs: pd.DataFrame) -> Iterator[Finding]:
    for (cells, cubic, kind), own in runs.groupby(["cells", "cubic", "estimate"]):
        name = f"{kind} rod of {cells}{', nonlinear' * cubic}"
        yield Finding(f"{name}, s", *typical(own.seconds))
        yield Finding(f"{name}, peak MB", own.peak_mb.max(), must=2000, push=1000)
        for covered in ("coverage of source", "coverage of states"):
            yield Finding(f"{name}, {covered}", own[covered].mean(), own[covered].sem())


def _long_records(runs: pd.DataFrame) -> Iterator[Finding]:
    ours = runs[runs.contender == "ours"]
    if ours.groupby(["record", "round"]).digest.nunique().max() > 1:
        raise SystemExit("The number of threads changed the smoother's result.")
    seconds = ours.pivot(index="round", columns=["record", "threads"], values="seconds")
    weeks = seconds["weeks"]
    yield Finding("weeks on two cores, s", *typical(weeks[2]))
    yield Finding("one core ÷ two", *typical(weeks[1] / weeks[2]), 1.6, 1.9)
    yield Finding("ten times the rows", *typical(seconds["year", 2].mean() / weeks[2]), 11, 10)
    yield Finding("long fits that pass all checks", ours.passed.mean(), ours.passed.sem())
    yield from _beside_the_release(runs[runs.record == "year"])


def _beside_the_release(runs: pd.DataFrame) -> Iterator[Finding]:
    for record, own in runs.groupby("record"):
        seconds = own.set_index("contender").seconds
        yield Finding(f"{record} on two cores, s", seconds.ours)
        yield Finding(f"{record} ÷ the release", seconds.ours / seconds.release, must=0.5, push=0.2)


def _rivals(runs: pd.DataFrame) -> Iterator[Finding]:
    for (estimate, model), own in runs[runs["round"] > 0].groupby(["estimate", "model"]):
        yield Finding(f"our {estimate}, {model}, s", *typical(own.ours))
        yield Finding(
            f"the rival {estimate} ÷ ours, {model}", *typical(own.theirs / own.ours), 1.5, 10
        )


def _banks(runs: pd.DataFrame) -> Iterator[Finding]:
    for model, own in runs.groupby("model", sort=False):
        seconds, rmse = _warm(own, "contender"), _warm(own, "contender", "rmse")
        yield Finding(f"our bank, {model}, s", *typical(seconds.bank))
        yield Finding(
            f"dynamax ÷ our bank, {model}", *typical(seconds.dynamax / seconds.bank), 2, 5
        )
        yield Finding(f"the same, refined, {model}", *typical(seconds.dynamax / seconds.refined))
        yield Finding(f"RMSE, dynamax ÷ our bank, {model}", *typical(rmse.dynamax / rmse.bank))


def _peers(runs: pd.DataFrame) -> Iterator[Finding]:
    for (model, size, _), own in runs.groupby(WORK, sort=False):
        seconds, work = _warm(own, "contender"), f"{model}, N = {size:,}"
        library = seconds[["particles", "pypomp"]].mean().idxmin()
        has_target = model == "logistic" and size in (1000, 100_000)
        yield Finding(
            f"ns of ours, {work}",
            *typical(own.ns[(own.contender == "bootstrap") & (own["round"] > 0)]),
        )
        share = typical(seconds.bootstrap / seconds.release)
        yield Finding(f"ours ÷ the release, {work}", *share, *_NO_SLOWER)
        for peer in PEERS:
            targets = {"jax": (2, 4), library: (4, 10)}.get(peer, ()) if has_target else ()
            yield Finding(
                f"{peer} ÷ ours, {work}", *typical(seconds[peer] / seconds.bootstrap), *targets
            )
        if (model, size) == ("logistic", 1000):
            first = _warm(own, "contender", "after_switch")
            for peer in ("jax", library):
                yield Finding(
                    f"{peer} ÷ ours, {work}, after a switch",
                    *typical(first[peer] / first.bootstrap),
                )
    yield _memory(runs, "bootstrap")


def _memory(runs: pd.DataFrame, method: str) -> Finding:
    peak = runs.peak_mb[(runs.contender == method) & (runs.particles == 10**6)].max()
    return Finding(f"peak MB of {method}, N = 1,000,000", peak, must=500, push=300)


def _methods(runs: pd.DataFrame) -> Iterator[Finding]:
    seconds = _warm(runs[runs.particles < 10**6], ["contender", "rows"])
    gain = typical(seconds["numpy_plus", 300] / seconds["pf-tvp-plus", 300])
    yield Finding("NumPy ÷ PF-TVP+ with bands, N = 5,000", *gain, 3, 8)
    peaks = runs[runs.particles < 10**6].groupby(["contender", "rows"]).peak_mb.max()
    for method in ("pf-tvp-plus", "adaptive", "smoothed"):
        growth = typical((seconds[method, 3000] / seconds[method, 300]).dropna())
        yield Finding(f"3,000 rows ÷ 300, {method}", *growth)
        for rows in (300, 3000):
            yield Finding(f"peak MB of {method}, {rows:,} rows", peaks[method, rows])
    yield _memory(runs, "pf-tvp-plus")


def _threads(runs: pd.DataFrame) -> Iterator[Finding]:
    for method, own in runs.groupby("contender"):
        seconds = _warm(own, "threads")
        yield Finding(f"one thread ÷ two, {method}", *typical(seconds[1] / seconds[2]), 1.6, 1.9)


def _starts(runs: pd.DataFrame) -> Iterator[Finding]:
    seconds, first = _warm(runs, "contender"), runs[runs["round"] == 0].set_index("contender")
    for name, own in seconds.items():
        yield Finding(f"whole process, {name}, s", *typical(own))
    peer = seconds[list(PEERS)].mean().idxmin()
    for method in ("bootstrap", "adaptive"):
        share = typical(seconds[method] / seconds[peer])
        yield Finding(f"whole process, {method} ÷ {peer}", *share, 1, 0.5)
        yield Finding(f"first fit, compiling {method}, s", first.seconds[method])


def _study(runs: pd.DataFrame) -> Iterator[Finding]:
    for cached, own in runs.groupby("cached"):
        cache, by_cores = "kernels cached" if cached else "compiling", own.set_index("cores")
        one, two = by_cores.loc[1], by_cores.loc[2]
        yield Finding(f"study on two cores, {cache}, s", two.seconds)
        yield Finding(
            f"study, one core ÷ two, {cache}", one.seconds / two.seconds, must=1.8, push=1.95
        )
        share = two.filter_seconds / two.cpu_seconds
        yield Finding(f"study, share of CPU time in filters, {cache}", share, must=0.8, push=0.9)


def _posterior(runs: pd.DataFrame) -> Iterator[Finding]:
    for model, own in runs.groupby("model", sort=False):
        for quantity, rows in compare(own).groupby("quantity"):
            yield from _agreement(f"{model}, {quantity}", rows)
        yield from _samplers(model, own[own.sampler == "ours"], own[own.sampler == "nuts"])
        if (own.sampler == "racing nuts").any():
            yield from _race_with_nuts(model, own)


def _agreement(name: str, rows: pd.DataFrame) -> Iterator[Finding]:
    for label, place in telling_rows(rows.gap).items():
        row = rows.iloc[place]
        yield Finding(f"{name}{label}: gap in sds", row.gap, row.gap_se, 0.3, 0.1)
    for label, place in telling_rows(np.log(rows.ratio).abs()).items():
        row = rows.iloc[place]
        targets = (0.8, 0.9) if row.ratio < 1 else (1.25, 1.1)
        yield Finding(f"{name}{label}: width ÷ NUTS's", row.ratio, row.ratio_se, *targets)
    yield Finding(f"{name}: RMS gap of one fit", rows.miss.max(skipna=False), must=0.3, push=0.15)


def _samplers(model: str, ours: pd.DataFrame, nuts: pd.DataFrame) -> Iterator[Finding]:
    """Agreement says little unless NUTS itself has converged."""
    fits, chains = ours.groupby("seed").first(), nuts.groupby("seed").first()
    r_hat, effective = nuts.r_hat.max(skipna=False), nuts.effective_draws.min(skipna=False)
    yield Finding(f"{model}: NUTS's largest R-hat", r_hat, must=1.01, push=1.005)
    yield Finding(f"{model}: NUTS's fewest effective draws", effective, must=400, push=1000)
    yield Finding(f"{model}: NUTS's divergences", chains.divergences.sum(), must=5, push=0)
    yield Finding(f"{model}: our failed checks", fits.failed_checks.sum())
    (fit, fit_se), (chain, chain_se) = typical(fits.seconds), typical(chains.seconds)
    yield Finding(f"{model}: one fit, s", fit, fit_se)
    error = chain / fit * math.hypot(fit_se / fit, chain_se / chain)
    yield Finding(f"{model}: one chain of NUTS ÷ one fit", chain / fit, error)


def _race_with_nuts(model: str, runs: pd.DataFrame) -> Iterator[Finding]:
    """Our effective draws come from the spread of the means over seeds, for the worst quantity."""
    sds, timed = runs[runs.sampler == "nuts"].groupby(["quantity", "row"]).sd.mean(), []
    for sampler, name in (("ours", "a fit"), ("ours, longer", "a longer fit")):
        ours = runs[runs.sampler == sampler].groupby(["quantity", "row"])
        effective = (sds**2 / ours["mean"].var()).min(skipna=False)
        fit, fit_se = typical(runs[runs.sampler == sampler].groupby("seed").seconds.first())
        fit_se = fit * math.hypot(fit_se / fit, (effective < 400) * (2 / ours.size().min()) ** 0.5)
        timed.append([value * max(400 / effective, 1) for value in (fit, fit_se)])
        yield Finding(f"{model}: effective draws of {name}", effective)
        yield Finding(f"{model}: 400 effective draws by {name}, s", *timed[-1])
    fit, fit_se = min(timed)
    settings = runs[runs.sampler == "racing nuts"].groupby("acceptance")
    sound = [own for _, own in settings if own.r_hat.max() < 1.02 and own.divergences.mean() < 0.01]
    if not sound:
        yield Finding(f"{model}: NUTS ÷ ours, where no setting of NUTS converged", math.nan)
        return
    best = min(sound, key=lambda own: own.seconds.mean())
    chain, chain_se = typical(best.seconds)
    error = chain / fit * math.hypot(fit_se / fit, chain_se / chain)
    yield Finding(f"{model}: NUTS at acceptance {best.acceptance.max()}, s", chain, chain_se)
    yield Finding(f"{model}: NUTS ÷ ours, 400 effective draws", chain / fit, error, 5, 20)
