import os

# Two test workers share two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
