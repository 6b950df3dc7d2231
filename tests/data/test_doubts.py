"""What may be a misread is a warning, once; what is harmless is a note."""

import re
import subprocess
import sys

import pytest

DOUBTED = {
    "out of order": ("time,y\n0,1\n2,2\n1,3\n", "row 4.*the time goes back from 2 to 1"),
    "newest first": ("time,y\n2,1\n1,2\n0,3\n", "sorted by time"),
    "one repeat": ("time,y\n0,1\n1,2\n1,3\n2,4\n", "row 4.*the time 1 is that of row 3 too"),
    "one time": ("time,y\n0,1\n0,2\n", "that of row 2 too"),
    "pasted twice": ("time,y\n0,1\n1,2\n0,1\n1,2\n", "count twice"),
    "two series": ("time,site,y\n0,a,1\n1,a,2\n0,b,3\n1,b,4\n", "'site'.*separate series"),
    "hours by another name": (
        "date,kello,y\n2024-03-01,0,1\n2024-03-01,12,2\n2024-03-02,0,3\n2024-03-02,12,4\n",
        r"column: \[date, kello\]",
    ),
    "hours called time": (
        "date,time,y\n2024-03-01,0,1\n2024-03-01,12,2\n2024-03-02,0,3\n2024-03-02,12,4\n",
        r"column: \[date, time\]",
    ),
    "days by another name": (
        "year,month,päivä,y\n"
        + "".join(f"2024,{1 + n // 31},{1 + n % 31},{n}\n" for n in range(40)),
        r"column: \[year, month, päivä\]",
    ),
    "last row in words": ("time,y\n0,1\n1,2\nend,3\n", "row 4: left out.*data.last_row"),
    "mistyped year": (
        "date,y\n" + "".join(f"2024-03-0{day},1\n" for day in range(1, 6)) + "2042-03-06,1\n",
        "row 7.*leap from 2024-03-05 to 2042-03-06",
    ),
}
CLEAN = {
    "plain": "time,y,other\n0,1,5\n1,,6\n2,3,7\n",
    "units and legend": "Title\ntime,y\nh,1\n0,1\n1,2\nSource: us\n",
    "replicates": "time,y\n0,1\n0,2\n1,3\n1,3\n2,5\n",
    "numbered replicates": "time,rep,y\n0,1,1\n1,1,2\n0,2,3\n1,2,4\n",
    "replicates with more readings": "time,z,y\n0,7,1\n0,8,2\n1,9,3\n1,6,4\n",
    "a row for each column": "time,x,y\n0,1,\n0,,2\n1,3,\n2,4,\n3,5,\n",
}


@pytest.mark.parametrize("kind", DOUBTED)
def test_one_doubt(read, kind):
    text, doubt = DOUBTED[kind]
    [said] = read(text).doubts
    assert re.search(doubt, said)


@pytest.mark.parametrize("kind", CLEAN)
def test_no_doubt(read, kind):
    assert not read(CLEAN[kind]).doubts


@pytest.mark.parametrize("time", [{"unit": "day"}, {"zone": "UTC"}])
def test_a_key_without_effect(read, time):
    [doubt] = read(CLEAN["plain"], time=time).doubts
    assert f"`time.{next(iter(time))}` has no effect" in doubt
    assert not read("time,y\n2024-03-01,1\n", time=time).doubts


def test_fit_says_what_check_says(tmp_path):
    (tmp_path / "data.csv").write_text(DOUBTED["out of order"][0])
    (tmp_path / "problem.yaml").write_text(
        "parameters: {m: {prior: {normal: [2, 3]}}}\nobservations: {y: {mean: m, sd: 1}}\n"
    )
    check, fit = (
        subprocess.run(
            [sys.executable, "-m", "pftvp", *words, "problem.yaml", "data.csv"],
            cwd=tmp_path, capture_output=True, text=True, check=True,
        )
        for words in (["check"], ["fit", "--no-figures"])
    )  # fmt: skip
    assert "Warning: data.csv, row 4" in check.stderr and check.stderr in fit.stderr
    assert "\n  Text in utf-8" in check.stdout and "\n  Text in utf-8" in fit.stderr
