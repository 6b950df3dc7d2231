import errno
import fcntl
from pathlib import Path

import pytest

from pftvp.errors import PftvpError
from pftvp.study.store.lock import claim_folder


@pytest.fixture
def left_over(tmp_path, monkeypatch):
    """Snakemake's lock, as a killed study leaves it."""
    monkeypatch.chdir(tmp_path)
    lock = Path(".snakemake/locks/0.output.lock")
    lock.parent.mkdir(parents=True)
    claim_folder().close()
    lock.write_text("results/store/runs/a.parquet\n")
    return lock


def test_removes_a_dead_studys_lock_but_not_another_workflows(left_over):
    foreign = left_over.with_name("1.output.lock")
    foreign.write_text("results/alignments/a.bam\n")
    with claim_folder():
        assert not left_over.exists()
        assert foreign.exists()


def test_keeps_a_lock_made_on_another_machine_and_says_what_to_type(left_over):
    Path(".snakemake/pftvp.lock").write_text("login2 4711")
    with pytest.raises(PftvpError, match=r"4711 on login2.*`rm -r \.snakemake/locks`"):
        claim_folder()
    assert left_over.exists()


def test_keeps_the_lock_where_the_file_system_cannot_tell(left_over, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with pytest.raises(PftvpError, match="may still be running"):
        claim_folder()
    left_over.unlink()
    claim_folder().close()
