from typing import Literal

import pytest
from pydantic import Field

from pftvp.errors import ConfigError
from pftvp.io.validation import validate
from pftvp.problem.options import DataOptions, Section, TimeOptions


class Entry(Section):
    rate: float
    walk: Literal["linear", "log"] | None = None


class File(Section):
    named: dict[str, Entry | float] = Field(default_factory=dict)
    listed: list[Entry] = Field(default_factory=list)
    sizes: int | list[int] = 1
    count: int = Field(1, gt=0)
    data: DataOptions | None = None
    time: TimeOptions | None = None


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        ({"nmed": {}}, "nmed: unknown key. Did you mean 'named'?"),
        ({"named": {"x": {"rat": 1}}}, "named.x.rat: unknown key. Did you mean 'rate'?"),
        ({"named": {"x": {"rate:1": None}}}, "Put a space after the colon"),
        ({"named": {"x": {"rate": 0, 5: None}}}, "a comma ends a value"),
        ({"listed": [{"rate": 1}, {}]}, "listed[1].rate: missing"),
        ({"named": {"x": {"rate": 1, "walk": "lgo"}}}, "x.walk: 'lgo' is not a valid choice. Did"),
        ({"sizes": "many"}, "sizes: should be a whole number or a list, not 'many'."),
        ({"sizes": [1, None]}, "sizes[1]: should be a whole number, not an empty value."),
        ({"count": 0}, "count: should be greater than 0 (found 0)."),
        ({"data": {"separator": ";;"}}, "data.separator: should be one character"),
        ({"data": {"decimal": ",", "thousands": ","}}, "data: decimal and thousands are the same"),
        ({"time": {"format": "dmy"}}, "time.format: should be number, excel, unix"),
    ],
)
def test_one_message_names_key_and_cause(raw, message):
    with pytest.raises(ConfigError) as caught:
        validate(File, raw, "c.yaml", ConfigError)
    assert str(caught.value).startswith("c.yaml: ")
    assert message in str(caught.value)


def test_everyday_spellings_of_options():
    raw = {"data": {"separator": "tab", "missing": -99}, "time": {"unit": "Hours"}}
    file = validate(File, raw, "c.yaml", ConfigError)
    assert (file.data.separator, file.data.missing, file.time.unit) == ("\t", [-99], "hour")
