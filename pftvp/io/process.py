"""Setting up a process that is pftvp's own: a command, or a job of the study."""

import atexit
import gc


def spare_the_collector() -> None:
    """Imports make many objects and no garbage, yet Python would search them again and again."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
