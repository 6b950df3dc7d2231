import pytest

from pftvp.data.read import read_record
from pftvp.problem.options import DataOptions, TimeOptions


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read text, bytes, a path or a DataFrame. Keywords are the keys of `data:`."""
    folder = tmp_path_factory.mktemp("data")

    def read(source, columns=("y",), time=None, axis=None, **data):
        if isinstance(source, str | bytes):
            content = source.encode() if isinstance(source, str) else source
            source = folder / "data.csv"
            source.write_bytes(content)
        return read_record(source, columns, TimeOptions(**time or {}), DataOptions(**data), axis)

    return read
