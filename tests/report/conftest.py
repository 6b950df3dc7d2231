import pytest

from pftvp.report.study import tiles


@pytest.fixture
def undrawn(monkeypatch):
    """Each picture gets its place on the page, with its panels' titles, and costs no time."""
    monkeypatch.setattr(tiles, "draw", lambda p, _: p.tiles.extend("data:," for _ in p.panels))
