"""The speed benchmark: `python -m benchmarks [PART ...]`. See docs/speed.md."""

import argparse
import warnings

import pandas as pd

import pftvp
from benchmarks.figure import draw
from benchmarks.parts import PARTS
from benchmarks.racing import OUT
from benchmarks.verdicts import check_same_work, summary
from pftvp.data.write import write_table
from pftvp.study.store.provenance import commit, environment


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; or all")
    names = parser.parse_args().parts or list(PARTS)
    for name in set(names) - set(PARTS):
        parser.error(f"there is no part {name!r}. Choose from {', '.join(PARTS)}.")
    warnings.simplefilter("ignore", pftvp.PftvpWarning)
    tables = {}
    for name in names:
        tables[name] = PARTS[name]()
        write_table(tables[name], OUT / f"{name}.parquet", environment() | {"commit": commit()})
        if "rmse" in tables[name]:
            check_same_work(tables[name])
    found = summary(tables)
    write_table(found, OUT / "summary.parquet", environment() | {"commit": commit()})
    if "peers" in tables:
        draw(tables["peers"], OUT / "speed.png")
    with pd.option_context("display.max_colwidth", None, "display.float_format", "{:.3g}".format):
        print(found.to_string(index=False, na_rep=""))
    print(f"Tables and the figure are in {OUT}.")


if __name__ == "__main__":
    main()
