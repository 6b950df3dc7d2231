import json
from dataclasses import asdict

import pytest

from pftvp.data.read import read_record
from pftvp.data.record import TimeAxis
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


@pytest.fixture(scope="module")
def labels(read):
    """The times of a table that reads without a doubt, as messages show them."""

    def labels(source, axis=None, **time):
        record = read(source, time=time, axis=axis)
        assert not record.doubts
        return [record.axis.label(t) for t in record.times]

    return labels


@pytest.fixture(scope="module")
def saved(read):
    """The axis of a table, as a saved filter gives it back."""

    def saved(source, **time):
        return TimeAxis(**json.loads(json.dumps(asdict(read(source, time=time).axis))))

    return saved
