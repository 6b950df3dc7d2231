"""Compare with NUTS on some of the models. NUTS's answers are kept, so a second run is quick."""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import pftvp
from benchmarks.posterior.sampling import MODELS, sample_models
from benchmarks.racing import OUT
from benchmarks.verdicts import summary


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.posterior", description=__doc__)
    parser.add_argument("models", nargs="+", choices=MODELS)
    parser.add_argument("--store", type=Path, default=OUT / "nuts", help="for NUTS's answers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pftvp.PftvpWarning)
    found = summary({"posterior": sample_models(arguments.models, arguments.store)})
    with pd.option_context("display.max_colwidth", None, "display.float_format", "{:.4g}".format):
        print(found.to_string(index=False, na_rep=""))


if __name__ == "__main__":
    main()
