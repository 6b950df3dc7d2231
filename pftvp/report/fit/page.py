"""A fit as one page that needs no other file, and as a notebook's output."""

from collections.abc import Callable, Sequence
from pathlib import PurePath

from pftvp.io.documents import dump_yaml
from pftvp.report.fit.alarms import group_notices, notices, with_caution
from pftvp.report.fit.checks import check_summary, check_table
from pftvp.report.fit.figures import Exhibit, plot
from pftvp.report.fit.group_figures import plot_groups
from pftvp.report.fit.group_summary import group_answers, groups_headline, overview_table
from pftvp.report.fit.panels import FitFigure
from pftvp.report.fit.summary import answers, headline, residual_table
from pftvp.report.fit.tables import FitTables, GroupTables
from pftvp.report.style import figure_bytes, pages, png_address, theme


def warm_up(until: Callable[[], bool]) -> None:
    """Load what the first report would: the templates, the fonts and the image writer."""
    for name in ("fit/report.html", "fit/parts.html", "templates/page.html"):
        pages().get_template(name)
    if not until():
        with theme():
            (figure := FitFigure(1)).add_subplot(title="θ")
        figure_bytes(figure)


def report_html(result: FitTables, drawn: Sequence[tuple[Exhibit, bytes]]) -> str:
    """The page, given each figure with its PNG."""
    return (
        pages()
        .get_template("fit/report.html")
        .render(
            result=result,
            data_name=PurePath(result.record.source).name,
            notices=notices(result),
            headline=headline(result),
            answers=answers(result),
            residuals=residual_table(result),
            residuals_caption=with_caution("Residuals", result),
            checks=check_table(result),
            check_summary=check_summary(result),
            figures=[(exhibit, png_address(png)) for exhibit, png in drawn],
            settings=dump_yaml(result.settings),
            problem=dump_yaml(result.problem.document),
        )
    )


def notebook_html(result: FitTables) -> str:
    return (
        pages()
        .get_template("fit/notebook.html")
        .render(
            result=result,
            notices=notices(result),
            headline=headline(result),
            answers=answers(result),
            image=png_address(figure_bytes(plot(result))),
        )
    )


def groups_html(result: GroupTables, drawn: Sequence[tuple[Exhibit, bytes]]) -> str:
    return (
        pages()
        .get_template("fit/groups.html")
        .render(
            result=result,
            data_name=PurePath(result.source).name,
            notices=group_notices(result),
            headline=groups_headline(result),
            answers=group_answers(result),
            overview=overview_table(result),
            check_summary=check_summary(result),
            figures=[(exhibit, png_address(png)) for exhibit, png in drawn],
            settings=dump_yaml(result.settings),
            problem=dump_yaml(result.problem.document),
        )
    )


def groups_notebook_html(result: GroupTables) -> str:
    return (
        pages()
        .get_template("fit/notebook.html")
        .render(
            result=result,
            notices=group_notices(result),
            headline=groups_headline(result),
            answers=group_answers(result),
            image=png_address(figure_bytes(plot_groups(result))),
        )
    )
