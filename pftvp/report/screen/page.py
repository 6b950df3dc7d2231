"""A screen's figures, and its page, which needs no other file."""

from pathlib import PurePath

from matplotlib.figure import Figure

from pftvp.report.fit.figures import MAX_PANELS, draw_variable
from pftvp.report.fit.panels import add_legend, make_panels
from pftvp.report.fit.readings import draw_fit, shown_observations, title_of
from pftvp.report.screen.summary import LEGEND, ScreenView, evidence_table
from pftvp.report.style import INK, PALETTE, figure_bytes, pages, plain, png_address, theme


def _shown(view: ScreenView) -> list[str]:
    """The candidates that have a smoothed course, the likeliest first."""
    names = [name for name in view.table["varies"] if name != view.nothing and name in view.fits]
    return [name for name in names if (view.fits[name].estimates["estimate"] == "smoothed").any()]


def plot_candidates(view: ScreenView, first: int = 0) -> Figure:
    rows, steady = view.table.set_index("varies"), view.fits[view.nothing]
    names = _shown(view)[first : first + MAX_PANELS]
    titles = [
        f"{plain(name, 16)}, p = {rows.probability[name]:.2f}" + " (!)" * (not rows.converged[name])
        for name in names
    ]
    constants = steady.constants.set_index("variable")["q50"]
    with theme():
        figure, panels = make_panels(steady, titles or ["No fit"], 1 + (len(names) > 2))
        for name, axes in zip(names, panels, strict=False):
            draw_variable(axes, view.fits[name], name, ("smoothed",))
            if name in constants:
                axes.axhline(constants[name], color=INK, lw=1, ls="--", label="as a constant")
        add_legend(figure)
    return figure


def _plot_readings(view: ScreenView) -> Figure | None:
    best, steady = view.fits[view.best], view.fits[view.nothing].predictive
    names = shown_observations(best)[:MAX_PANELS]
    if not (observations := [o for o in best.problem.observations if o.name in names]):
        return None
    with theme():
        figure, panels = make_panels(best, [title_of(o) for o in observations])
        for o, axes in zip(observations, panels, strict=True):
            draw_fit(axes, best, o)
            if view.best != view.nothing:
                own = steady[steady["observation"] == o.name]
                axes.plot(own["time"], own["q50"], color=PALETTE[1], lw=1, label="nothing varies")
        add_legend(figure)
    return figure


def screen_html(view: ScreenView, is_whole_page: bool) -> str:
    record, readings = view.fits[view.nothing].record, _plot_readings(view)
    firsts = range(0, len(_shown(view)), MAX_PANELS)
    return (
        pages()
        .get_template("screen/report.html" if is_whole_page else "screen/body.html")
        .render(
            view=view,
            data_name=PurePath(record.source).name,
            rows=evidence_table(view),
            legend=LEGEND,
            courses=[png_address(figure_bytes(plot_candidates(view, first))) for first in firsts],
            readings=readings and png_address(figure_bytes(readings)),
        )
    )
