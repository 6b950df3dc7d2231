"""Drawing a fit's report. The command does it in a fork, which loads Matplotlib during the fit."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from types import SimpleNamespace
from typing import TYPE_CHECKING

from pftvp.io.process import forked, may_fork
from pftvp.report.fit.tables import FitTables, GroupTables

if TYPE_CHECKING:
    from pftvp.report.fit.figures import Exhibit

_READ = (
    "problem", "settings", "warnings", "record", "estimates", "diagnostics", "predictions",
    "constants", "predictive", "checks", "events", "log_likelihood", "log_likelihood_se",
)  # fmt: skip
# The line to the fork that stands by, if there is one.
_waiting: list[Connection] = []


@contextmanager
def drawing_process(is_wanted: bool) -> Iterator[None]:
    if not (is_wanted and may_fork()):
        yield
        return
    with forked(_serve) as line:
        _waiting.append(line)
        try:
            yield
        finally:
            _waiting.clear()


def report_files(result: FitTables) -> dict[str, bytes]:
    """The page and its figures, by their paths in a fit's folder."""
    if _waiting:
        line = _waiting.pop()
        with suppress(OSError, EOFError):  # Whatever went wrong there will show here.
            line.send(SimpleNamespace(**{name: getattr(result, name) for name in _READ}))
            return dict(line.recv())
    return _files_of_fit(result, shares=False)


def groups_report_files(result: GroupTables) -> dict[str, bytes]:
    from pftvp.report.fit.group_figures import group_exhibits
    from pftvp.report.fit.page import groups_html

    drawn = _drawn(list(group_exhibits(result)))
    return _files(groups_html(result, drawn), drawn)


def _serve(line: Connection) -> None:
    import_module("pftvp.report.fit.page").warm_up(until=line.poll)
    line.send(_files_of_fit(line.recv(), shares=True))


def _files_of_fit(result: FitTables, shares: bool) -> dict[str, bytes]:
    from pftvp.report.fit.figures import exhibits
    from pftvp.report.fit.page import report_html

    drawn = (_drawn_by_two if shares else _drawn)(list(exhibits(result)))
    return _files(report_html(result, drawn), drawn)


def _drawn(shown: Sequence["Exhibit"]) -> list[tuple["Exhibit", bytes]]:
    from pftvp.report.style import figure_bytes

    return [(exhibit, figure_bytes(exhibit.draw())) for exhibit in shown]


def _drawn_by_two(shown: Sequence["Exhibit"]) -> list[tuple["Exhibit", bytes]]:
    """Whichever process is free takes the next figure's number from a pipe."""
    numbers, inlet = os.pipe()
    os.write(inlet, bytes(reversed(range(len(shown)))))
    os.close(inlet)

    def draw_some() -> dict[int, bytes]:
        taken = iter(lambda: os.read(numbers, 1), b"")
        return {k: _drawn([shown[k]])[0][1] for (k,) in taken}

    with forked(lambda line: line.send(draw_some())) as line:
        pngs = draw_some() | line.recv()
    return [(exhibit, pngs[k]) for k, exhibit in enumerate(shown)]


def _files(page: str, drawn: Sequence[tuple["Exhibit", bytes]]) -> dict[str, bytes]:
    figures = {f"figures/{exhibit.name}.png": png for exhibit, png in drawn}
    return figures | {"report.html": page.encode()}
