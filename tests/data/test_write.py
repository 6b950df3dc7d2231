import pandas as pd
import pytest

from pftvp.data.write import csv_text, write_table
from pftvp.errors import PftvpError


@pytest.mark.parametrize("kind", ["str", "category", "object"])
def test_text_is_never_a_formula_and_numbers_stay_numbers(kind):
    table = pd.DataFrame({"=a": pd.Series(["=1+1", " @x", "ok", None], dtype=kind), "b": -1.5})
    assert csv_text(table) == "'=a,b\n'=1+1,-1.5\n' @x,-1.5\nok,-1.5\n,-1.5\n"


def test_the_suffix_chooses_the_format(tmp_path):
    table = pd.DataFrame({"a": [1], "b": [2]})
    write_table(table, tmp_path / "t.TSV")
    assert (tmp_path / "t.TSV").read_text() == "a\tb\n1\t2\n"
    with pytest.raises(PftvpError, match="cannot tell the format"):
        write_table(table, tmp_path / "t.doc")
