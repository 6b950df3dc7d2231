"""One fit of a rod. Usage: SCRIPT PROBLEM DATA ESTIMATE. The answer is a line of JSON."""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pftvp

warnings.simplefilter("ignore", pftvp.PftvpWarning)
problem, data, kind = pftvp.load_problem(sys.argv[1]), pd.read_csv(sys.argv[2]), sys.argv[3]
pftvp.fit(problem, data.head(2), smooth=kind == "smoothed")  # loads the kernels
began = time.process_time()
result = pftvp.fit(problem, data, smooth=kind == "smoothed")
answer = {"seconds": time.process_time() - began}
for role, variables in (("source", problem.parameters), ("states", problem.states)):
    names = [variable.name for variable in variables]
    own = result.estimates.query("estimate == @kind and variable in @names")
    truth = data[[f"true_{name}" for name in names]].to_numpy().T.ravel()
    answer[f"rmse of {role}"] = float(np.sqrt(np.mean((own["mean"] - truth) ** 2)))
    answer[f"coverage of {role}"] = float(np.mean((own.q025 <= truth) & (truth <= own.q975)))
status = Path("/proc/self/status").read_text()
print(json.dumps(answer | {"peak_mb": int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6}))
