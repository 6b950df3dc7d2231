"""The study's report, made from its tables alone."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from pftvp.io.files import write_text
from pftvp.report.study import findings
from pftvp.report.study.evidence import Evidence
from pftvp.report.study.findings import Table
from pftvp.report.study.sweeps import curves, forest, split
from pftvp.report.study.tracks import Tracks
from pftvp.report.style import pages, png_address, save_figure, theme

# A heading, a table, or a figure with its file's name and its caption.
Part = str | Table | tuple[str, str, Figure | None]


def build_report(tables: Path, out: Path) -> Path:
    evidence = Evidence(tables)
    sections: dict[str, list[dict[str, object]]] = {}
    with theme():
        for part in _parts(evidence):
            if isinstance(part, str):
                items = sections[part] = []
            elif isinstance(part, Table):
                items += [{"table": part}] if part.rows else []
            elif figure := part[2]:
                png = save_figure(figure, out / "figures" / f"{part[0]}.png")
                figure.set_layout_engine("none")  # laid out once, for both formats
                save_figure(figure, out / "figures" / f"{part[0]}.pdf")
                items.append({"name": part[0], "caption": part[1], "image": png_address(png)})
    page = pages().get_template("study/report.html")
    sentences = list(findings.sentences(evidence))
    write_text(
        out / "index.html",
        page.render(about=evidence.about, sentences=sentences, sections=sections),
    )
    return out / "index.html"


def _parts(evidence: Evidence) -> Iterator[Part]:
    tracks = Tracks(evidence)
    adaptive_tracks, retention = tracks.everywhere()
    yield "Which method to use when"
    yield (
        "headline",
        "One run of each, on the first seed, with 68% and 95% bands.",
        tracks.headline(),
    )
    yield findings.which_method(evidence)
    yield findings.best_settings(evidence)
    yield findings.failures(evidence)
    yield from _comparisons(evidence)
    yield "adaptive-tracks", "The adaptive filter on the first seed.", adaptive_tracks
    yield from _settings(evidence)
    yield "retention", "Retention of PF-TVP+ over time, on the first seed.", retention
    yield "The paper's numbers and figures"
    yield findings.published(evidence)
    for number, (caption, figure) in enumerate(tracks.paper(), start=1):
        yield f"paper-{number:02}", f"Figure {number}, on our first seed. {caption}", figure


def _comparisons(evidence: Evidence) -> Iterator[Part]:
    for kind, named in (("filters", evidence.filters), ("smoothers", evidence.smoothers)):
        yield f"{kind.capitalize()} against {kind}"
        if "PF-TVP+" in named:
            rivals = {name: cells for name, cells in named.items() if name != "PF-TVP+"}
            base = f"the PF-TVP+ {kind[:-1]}"
            yield (
                kind,
                f"Paired ratios to {base}.",
                forest(evidence, rivals, named["PF-TVP+"], base),
            )
        yield from findings.scores(evidence, named, kind)
    yield "Runtime, jumps and states"
    named = evidence.filters | {"PF-TVP+": evidence.cells("pf-tvp-plus")}
    named |= {
        f"{name}, fixed drift": evidence.cells(name, "drift") for name in ("bootstrap", "enkf")
    }
    caption = (
        "Filtered error against runtime; PF-TVP+ at each N. A run that also smooths is timed whole."
    )
    yield "accuracy-runtime", caption, curves(named, "seconds", "rmse")
    yield findings.delays(evidence)
    yield findings.state_error(evidence)
    yield "Where the gain comes from"
    caption = "Filters only. The oracles and the choice in hindsight use the truth."
    yield "ablations", caption, forest(evidence, evidence.ablations, evidence.reference, "PF-TVP+")


def _settings(evidence: Evidence) -> Iterator[Part]:
    plus, fixed = evidence.reference, {"PF-TVP": evidence.fixed}
    yield "Settings of the particle filters"
    for metric, title in (("rmse", "RMSE"), ("coverage95", "Coverage")):
        yield (
            f"drift-{metric}",
            f"{title} against fixed drift.",
            curves(fixed, "drift", metric, plus),
        )
    sizes = {
        "PF-TVP+": evidence.cells("pf-tvp-plus"),
        "PF-TVP, drift 1": evidence.cells("pf-tvp", "drift", drift=1),
    }
    for metric, title in (("rmse", "Error"), ("seconds", "Runtime")):
        yield f"particles-{metric}", f"{title} against N.", curves(sizes, "particles", metric)
    for name, changed in (
        ("sensitivity", ("discount", "drift", "noise_per", "shared_drift")),
        ("resamplers", ("resampling",)),
    ):
        cells = evidence.cells("pf-tvp-plus", *changed, particles=1000)
        named = {n.removeprefix("pf-tvp-plus "): c for n, c in split(cells, "method").items()}
        caption = "PF-TVP+ with one setting changed from the paper's."
        yield name, caption, forest(evidence, named, plus, "the paper's settings")
    cells = evidence.cells("pf-tvp-plus", "", "solver", "step", "solver,step", particles=1000)
    cells = cells[cells.scenario.isin(cells.scenario[cells.changed != ""])]
    caption = (
        "Solvers and steps: q enters additively, k multiplicatively. Means leave out failed runs."
    )
    yield "solvers", caption, curves(split(cells, "solver"), "step", "rmse")
