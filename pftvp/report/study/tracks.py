"""Figures of single runs on the first seed, the paper's ten among them."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pftvp.report.study.evidence import PAPER_SEVEN, Evidence
from pftvp.report.study.sweeps import legend, panels
from pftvp.report.style import INK, PALETTE, draw_band, plain

# A panel draws itself on the axes that it is given.
Panel = Callable[[Axes], object]


def assemble(parts: list[Panel], width: int) -> Figure | None:
    if not parts:
        return None
    figure, grid = panels(len(parts), width)
    for axes, part in zip(grid, parts, strict=True):
        part(axes)
    return legend(figure)


def _track(rows: pd.DataFrame, title: str, label: str, colour: str, axes: Axes) -> None:
    draw_band(axes, rows, colour, f"{label}: mean, 68% and 95% bands")
    if rows.truth.notna().any():
        axes.plot(rows.time, rows.truth, "--", color=INK, linewidth=1, label="truth")
        # Early bands can be so wide that they would flatten the rest.
        low = min(rows.truth.min(), rows["mean"].min(), rows.q025.quantile(0.1))
        high = max(rows.truth.max(), rows["mean"].max(), rows.q975.quantile(0.9))
        margin = 0.1 * (high - low) or 1
        axes.set_ylim(low - margin, high + margin)
    axes.set(xlabel="Time", ylabel=plain(rows.variable.iloc[0]))
    axes.set_title(plain(title), fontsize=9)


def _retention(rows: pd.DataFrame, title: str, axes: Axes) -> None:
    axes.plot(rows.time, rows.retention, color=PALETTE[1], linewidth=1)
    axes.set(xlabel="Time", ylabel="Retention", ylim=(0, 1))
    axes.set_title(plain(title), fontsize=9)


def _histogram(rows: pd.DataFrame, axes: Axes) -> None:
    sns.histplot(
        rows, x="value", weights="weight", bins=25, stat="density", color=PALETTE[1], ax=axes
    )
    axes.set(xlabel=f"Final {plain(rows.variable.iloc[0])}")


def _data(rows: pd.DataFrame, title: str, axes: Axes) -> None:
    states = list(rows.variable[rows.role == "state"].unique())
    for name, own in rows[rows.role == "parameter"].groupby("variable"):
        axes.plot(
            own.time,
            own.value,
            ":" if name == "q" else "--",
            color=INK,
            label=f"true {plain(name)}",
        )
    for name, colour in zip(states, PALETTE[::2], strict=False):
        truth, seen = rows[rows.variable == name], rows[rows.measures == name]
        axes.plot(truth.time, truth.value, color=colour, label=f"true {plain(name)}, and its data")
        axes.plot(seen.time, seen.value, ".", color=colour, markersize=3)
    axes.set(xlabel="Time", ylabel="Value")
    axes.set_title(title, fontsize=9)


class Tracks:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence

    def of(
        self, cells: pd.DataFrame, scenario: str, names: str | None = None, title: str = "",
        label: str = "PF-TVP+", colour: str = PALETTE[1],
    ) -> list[Panel]:  # fmt: skip
        """A panel for each variable in `names`, by default the parameters."""
        rows = self.evidence.series("trajectories", cells, scenario)
        wanted = names.split() if names else cells.variable[cells.scenario == scenario].unique()
        chosen = [rows[rows.variable == name] for name in wanted] if len(rows) else []
        return [partial(_track, own, title, label, colour) for own in chosen if len(own)]

    def retention(self, scenario: str, title: str = "") -> list[Panel]:
        rows = self.evidence.series("diagnostics", self.evidence.reference, scenario)
        return [partial(_retention, rows, title)] if len(rows) else []

    def histograms(self, cells: pd.DataFrame, scenario: str) -> list[Panel]:
        rows = self.evidence.series("drift_samples", cells, scenario)
        return (
            [partial(_histogram, own) for _, own in rows.groupby("variable")] if len(rows) else []
        )

    def data(self, *scenarios: str) -> list[Panel]:
        tables = {
            s: self.evidence.table("data", scenario=s, seed=self.evidence.seed) for s in scenarios
        }
        return [partial(_data, rows, scenario) for scenario, rows in tables.items() if len(rows)]

    def whole_run(self, scenario: str, names: str) -> list[Panel]:
        cells = self.evidence.reference
        tracks = self.of(cells, scenario, f"{names} drift")
        return tracks + self.histograms(cells, scenario) + self.retention(scenario)

    def paper(self) -> Iterator[tuple[str, Figure | None]]:
        """The captions and figures that stand for the paper's ten."""
        evidence, plus = self.evidence, self.evidence.reference
        yield "The logistic data sets.", assemble(self.data(*PAPER_SEVEN[:4]), 2)
        parts = []
        for drift in (0.1, 1, 5):
            cells = evidence.fixed[evidence.fixed.drift == drift]
            parts += self.of(
                cells, PAPER_SEVEN[0], "theta x", f"drift {drift}", "PF-TVP", PALETTE[0]
            )
        yield "PF-TVP on the sinusoid, with three fixed drifts.", assemble(parts, 2)
        yield "PF-TVP+ on the sinusoid.", assemble(self.whole_run(PAPER_SEVEN[0], "theta x"), 2)
        parts = []
        for scenario in PAPER_SEVEN[1:4]:
            parts += self.of(plus, scenario, "theta drift", scenario) + self.retention(scenario)
        yield "PF-TVP+ on the other logistic cases.", assemble(parts, 3)
        yield (
            "The oscillator's data sets.",
            assemble(self.data("oscillator_q", "oscillator_both"), 2),
        )
        for scenario in PAPER_SEVEN[4:]:
            yield f"PF-TVP+ on {scenario}.", assemble(self.whole_run(scenario, "p v k q"), 2)
        shared = evidence.cells("pf-tvp-plus", "shared_drift", particles=1000)
        for caption, cells in (("one drift for both", shared), ("a drift for each", plus)):
            parts = self.of(cells, "oscillator_both", "k q drift") + self.histograms(
                cells, "oscillator_both"
            )
            yield f"PF-TVP+ on k and q, with {caption}.", assemble(parts, 2)

    def headline(self) -> Figure | None:
        evidence = self.evidence
        wanted = [
            s for s in ("logistic_sinusoid", "logistic_single_step") if s in evidence.scenarios
        ]
        rivals = (
            ("PF-TVP+", evidence.reference, PALETTE[1]),
            ("adaptive", evidence.adaptive(), PALETTE[0]),
            ("adaptive, smoothed", evidence.adaptive("smoothed"), PALETTE[2]),
        )
        parts = [
            panel
            for scenario in wanted or evidence.scenarios[:2]
            for label, cells, colour in rivals
            for panel in self.of(cells, scenario, None, f"{scenario}: {label}", label, colour)[:1]
        ]
        figure = assemble(parts, 3)
        for text in figure.legends[0].get_texts() if figure else ():
            text.set_text(text.get_text().partition(":")[0])
        return figure

    def everywhere(self) -> tuple[Figure | None, Figure | None]:
        """Adaptive's tracks and the retention of PF-TVP+, in each scenario."""
        scenarios, cells = self.evidence.scenarios[:24], self.evidence.adaptive()
        tracks = [p for s in scenarios for p in self.of(cells, s, None, s, "adaptive", PALETTE[0])]
        kept = [panel for s in scenarios for panel in self.retention(s, s)]
        return assemble(tracks[:32], 4), assemble(kept, 4)
