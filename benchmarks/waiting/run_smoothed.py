"""One smoothed fit. Usage: SCRIPT PROBLEM DATA THREADS SEED. The answer is a line of JSON."""

import hashlib
import json
import sys
import time
import warnings

import pandas as pd

import pftvp

warnings.simplefilter("ignore", pftvp.PftvpWarning)
problem, data = pftvp.load_problem(sys.argv[1]), pd.read_csv(sys.argv[2])
settings = {"smooth": True, "threads": int(sys.argv[3]), "seed": int(sys.argv[4])}
pftvp.fit(problem, data.head(8), **settings)  # loads the kernels
began = time.perf_counter()
result = pftvp.fit(problem, data, **settings)
answer = {
    "seconds": time.perf_counter() - began,
    "digest": hashlib.sha256(result.estimates["mean"].to_numpy().tobytes()).hexdigest(),
    "passed": bool(result.checks.ok.all()),
}
print(json.dumps(answer))
