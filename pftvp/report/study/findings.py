"""What the tables say, as sentences and as small tables."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import stdtrit

from pftvp.report.study.evidence import PAPER, PAPER_SEVEN, Evidence
from pftvp.report.study.paired import Estimate, differences, geometric_mean, means, ratios


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[Any]]


def by_scenario(
    caption: str, evidence: Evidence, columns: Mapping[str, Mapping[str, Any]]
) -> Table:
    columns = {name: cells for name, cells in columns.items() if cells}
    rows = [
        [scenario, *(cells.get(scenario, "") for cells in columns.values())]
        for scenario in evidence.scenarios
        if any(scenario in cells for cells in columns.values())
    ]
    return Table(caption, ["Scenario", *columns], rows)


def against_reference(
    evidence: Evidence, cells: pd.DataFrame, metric: str = "rmse"
) -> dict[str, Estimate]:
    return ratios(evidence.runs(cells), evidence.runs(evidence.reference), metric)


def _listed(names: Any) -> str:
    return ", ".join(dict.fromkeys(names)) or "no scenario"


def _verdicts(found: Mapping[str, Estimate]) -> str:
    better = _listed(name for name, ratio in found.items() if ratio.interval[2] < 1)
    worse = _listed(name for name, ratio in found.items() if ratio.interval[0] > 1)
    return f"clearly better on {better}; clearly worse on {worse}"


def miscalibrated(cells: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The scenarios whose whole interval of coverage lies above 98.5%, and those below 90%."""
    reach = stdtrit(cells.runs - cells.failures - 1, 0.975) * cells.coverage95_se
    low, high = cells.coverage95 - reach, cells.coverage95 + reach
    return cells.scenario[low > 0.985], cells.scenario[high < 0.9]


def _least_coverage(cells: pd.DataFrame) -> str:
    least = cells.sort_values("coverage95").iloc[0]
    error = "" if pd.isna(least.coverage95_se) else f" ± {least.coverage95_se:.1%}"
    return f"{least.coverage95:.1%}{error}"


def sentences(evidence: Evidence) -> Iterator[str]:
    yield from _about_adaptive(evidence)
    learned = ratios(
        evidence.runs(evidence.reference), evidence.runs(evidence.best(evidence.fixed))
    )
    if learned:
        yield (
            f"Learning the drift (PF-TVP+) gives {geometric_mean(learned.values())} times the RMSE "
            f"of the best fixed drift in hindsight: {_verdicts(learned)}."
        )
    for kind, named in (("filter", evidence.filters), ("smoother", evidence.smoothers)):
        for name, cells in named.items():
            wide, narrow = miscalibrated(cells)
            yield (
                f"The 95% bands of the {name} {kind} are too wide (clearly above 98.5%) on "
                f"{_listed(wide)}; too narrow (clearly below 90%) on {_listed(narrow)}."
            )
    if len(cells := evidence.reference.drop_duplicates("scenario")):
        low = cells[cells.retention_min < 0.1]
        where = _listed(f"{row.scenario} ({row.retention_min:.1%})" for row in low.itertuples())
        yield f"The particles of PF-TVP+ collapse (mean least retention below 10%) on {where}."
    paper = evidence.table("paper").dropna(subset="inside")
    for reading, rows in paper.groupby("noise_per"):
        yield (
            f"With noise per {reading}, {rows.inside.sum()} of {len(rows)} published numbers lie "
            "inside our spread over seeds."
        )
    yield f"{evidence.about['failures']:,} of {evidence.about['runs']:,} runs failed."


def _about_adaptive(evidence: Evidence) -> Iterator[str]:
    cells = evidence.adaptive()
    filtered, crps = (against_reference(evidence, cells, metric) for metric in ("rmse", "crps"))
    smoothed = against_reference(evidence, evidence.adaptive("smoothed"))
    groups = {
        "of the paper's one-parameter experiments": PAPER_SEVEN,
        "scenario(s) beyond the paper's": [name for name in filtered if name not in PAPER],
    }
    for title, names in groups.items():
        if not (own := {name: filtered[name] for name in names if name in filtered}):
            continue
        worst = max(own, key=lambda name: filtered[name].value)
        lower = sum(crps[name].value < 0 for name in own if name in crps)
        yield (
            f"On {len(own)} {title}, adaptive has {geometric_mean(own.values())} times the "
            f"filtered RMSE of PF-TVP+, as a geometric mean. Its worst case is {worst}, at "
            f"{own[worst]}. Its CRPS is lower in {lower} of {len(own)}, and its least coverage is "
            f"{_least_coverage(cells[cells.scenario.isin(own)])}."
        )
        if later := [smoothed[name] for name in own if name in smoothed]:
            yield (
                f"Its smoothed RMSE there is {geometric_mean(later)} times that of the PF-TVP+ "
                "filter. This sets a smoother, which sees later data, beside a filter."
            )
    if len(both := cells[cells.scenario == "oscillator_both"]):
        yield f"With k and q together, adaptive's bands cover at least {_least_coverage(both)}."
    large = evidence.runs(evidence.cells("pf-tvp-plus", particles=10_000))
    for title, timed in (
        ("filtering alone", evidence.cells("adaptive", "drift,noise,sd")),
        ("smoothing too", evidence.adaptive("smoothed")),
    ):
        times = ratios(evidence.runs(timed), large, "seconds")
        if seven := [times[name] for name in PAPER_SEVEN if name in times]:
            yield (
                f"On the paper's cases adaptive, {title}, takes {geometric_mean(seven)} times "
                f"as long as PF-TVP+ at N = 10,000, and at most {max(seven).interval[1]:.2f} times."
            )


def best_settings(evidence: Evidence) -> Table:
    rows = evidence.parameters
    honest = rows[(rows.estimate == "filtered") & (rows.sd != "data")]
    columns = {}
    for title, cells in (("filter", honest), ("fixed drift", evidence.fixed)):
        best = evidence.best(cells)
        columns[f"Best {title}"] = {
            r.scenario: f"{r.method}, N = {r.particles}" for r in best.itertuples()
        }
        columns[f"RMSE of best {title}"] = means(evidence.runs(best), "rmse")
    columns["RMSE of PF-TVP+"] = means(evidence.runs(evidence.reference), "rmse")
    caption = (
        "The settings with the least RMSE of θ. They are chosen in hindsight, which flatters them."
    )
    return by_scenario(caption, evidence, columns)


def which_method(evidence: Evidence) -> Table:
    columns: dict[str, dict[str, str]] = {}
    for use, named in (
        ("As data arrive", evidence.filters),
        ("For a finished record", evidence.smoothers),
    ):
        best = evidence.best(pd.concat(named.values())) if named else evidence.reference
        columns[use] = dict(zip(best.scenario, best.algorithm, strict=True))
        if "adaptive" in named and len(named) > 1:
            rivals = [cells for name, cells in named.items() if name != "adaptive"]
            rival = evidence.best(pd.concat(rivals))
            found = ratios(evidence.runs(named["adaptive"]), evidence.runs(rival))
            columns[f"{use}: adaptive ÷ best other"] = {
                name: f"{ratio}{' — we lose' if ratio.interval[0] > 1 else ''}"
                for name, ratio in found.items()
            }
    return by_scenario(
        "Which method to use when: the untuned one with the least RMSE.", evidence, columns
    )


def scores(evidence: Evidence, named: Mapping[str, pd.DataFrame], kind: str) -> Iterator[Table]:
    runs = {name: evidence.runs(cells) for name, cells in named.items()}
    for metric, title in (
        ("rmse", "RMSE"), ("coverage95", "Coverage of the 95% band"),
        ("width95", "Width of the 95% band"), ("crps", "CRPS"),
    ):  # fmt: skip
        columns: dict[str, Mapping[str, Any]] = {n: means(r, metric) for n, r in runs.items()}
        if metric in ("rmse", "crps") and {"adaptive", "PF-TVP+"} <= runs.keys():
            columns["adaptive − PF-TVP+"] = differences(runs["adaptive"], runs["PF-TVP+"], metric)
        yield by_scenario(f"{title}, for {kind}.", evidence, columns)


def delays(evidence: Evidence) -> Table:
    columns = {}
    for name, cells in evidence.filters.items():
        columns[name] = means(evidence.runs(cells), "delay")
        columns[f"{name}: share missed"] = means(evidence.runs(cells), "jumps_missed")
    return by_scenario("Time from a jump until the filter is past half of it.", evidence, columns)


def state_error(evidence: Evidence) -> Table:
    summary = evidence.summary
    states = summary[(summary.role == "state") & (summary.estimate == "filtered")]
    floor = states[states.algorithm == "pf"]
    columns = {}
    for name, cells in {"pf, given the true θ": floor, **evidence.filters}.items():
        rows = states[states.scenario.isin(floor.scenario)].merge(
            cells[["scenario", "method", "particles"]].drop_duplicates("scenario")
        )
        text = (
            rows.variable
            + ": "
            + rows.rmse.map("{:.3g}".format)
            + " ± "
            + rows.rmse_se.map("{:.2g}".format)
            if len(rows)
            else rows.variable
        )
        columns[name] = text.groupby(rows.scenario).agg(", ".join).to_dict()
    return by_scenario("RMSE of the states. pf keeps the paper's noise levels.", evidence, columns)


def published(evidence: Evidence) -> Table:
    rows = [
        [
            row.figure, f"{row.scenario}, {row.variable}", row.description, row.noise_per,
            row.published, f"{row.q50:.3g} ({row.q025:.3g} to {row.q975:.3g})",
            "" if pd.isna(row.inside) else "inside" if row.inside else "outside",
        ]
        for row in evidence.table("paper").itertuples()
    ]  # fmt: skip
    header = [
        "Figure",
        "Scenario",
        "Number",
        "Noise per",
        "Paper",
        "Ours: median (95% spread)",
        "Verdict",
    ]
    return Table("Each published number beside our spread over seeds.", header, rows)


def failures(evidence: Evidence) -> Table:
    cells = evidence.summary[evidence.summary.failures > 0]
    rows = cells[["scenario", "method", "particles", "failures", "runs"]].drop_duplicates()
    header = ["Scenario", "Method", "Particles", "Failed", "Runs"]
    return Table(
        "Settings with failed runs. runs.parquet has each cause.", header, rows.values.tolist()
    )
