"""The study's report, made from its tables alone.

`evidence` reads them, `entries` chooses the runs that stand for each method, and each module of
`sections` turns those into `parts` of the page.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pftvp.io.files import write_text
from pftvp.report.study import tiles
from pftvp.report.study.entries import Lineup
from pftvp.report.study.evidence import Evidence
from pftvp.report.study.parts import Fold, Picture
from pftvp.report.study.sections import (
    appendix,
    calibration,
    comparison,
    entrants,
    failures,
    gallery,
    noise,
    paper,
    question,
    settings,
)
from pftvp.report.style import pages
from pftvp.report.wording import counted, heading

_IN_ORDER = (
    *(question, paper, entrants, comparison, calibration, noise),
    *(failures, settings, gallery, appendix),
)
_MOST_FINDINGS = 6


def build_report(tables: Path, out: Path) -> Path:
    lineup = Lineup(Evidence(tables))
    sections = [section for module in _IN_ORDER for section in module.sections(lineup)]
    for picture in _pictures(part for section in sections for part in section.parts):
        tiles.draw(picture, out / "figures")
    found = [finding for section in sections for finding in section.findings]
    leading = sorted(found, key=lambda finding: finding.rank)[:_MOST_FINDINGS]
    page = pages().get_template("study/report.html")
    write_text(
        out / "index.html",
        page.render(
            about=lineup.evidence.about,
            methods=len(lineup.colours),
            findings=[finding for finding in found if finding in leading],
            sections=sections,
            counted=counted,
            heading=heading,
        ),
    )
    return out / "index.html"


def _pictures(parts: Iterable[object]) -> Iterator[Picture]:
    for part in parts:
        if isinstance(part, Fold):
            yield from _pictures(part.parts)
        elif isinstance(part, Picture) and part.panels:
            yield part
