import os

# Two test workers share two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Whole studies take minutes, so one worker starts them at once and neither ends up waiting.
_LONGEST = "test_release", "test_quick", "test_paper"


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in _LONGEST)
