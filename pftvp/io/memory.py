"""Refusing work that will not fit in memory, and saying so when it did not."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pftvp.errors import OutOfMemoryError, SettingsError

MAX_BYTES = 8 * 2**30
_WORTH_A_LOOK = 2**28


def check_memory(numbers: float, what: str = "particles") -> None:
    """Call it before the work: Linux grants memory that it lacks, and later kills the process."""
    if (needed := 8 * numbers) < _WORTH_A_LOOK:
        return
    need = f"{what}: this would need {needed / 2**30:,.1f} GB of memory"
    if needed > MAX_BYTES:
        raise SettingsError(f"{need}, and the limit is {MAX_BYTES // 2**30} GB. Use fewer.")
    if needed > (free := memory_at_hand()):
        raise OutOfMemoryError(f"{need}, and only {free / 2**30:.1f} GB are at hand. Use fewer.")


def memory_at_hand(root: Path = Path("/")) -> float:
    """Bytes, within the limits of a container or a cluster's job. Infinite off Linux."""
    limits = [math.inf]
    with suppress(OSError, KeyError, ValueError):
        lines = (root / "proc/meminfo").read_text().splitlines()
        kilobytes = {line.split()[0]: int(line.split()[1]) for line in lines}
        limits.append(1024 * (kilobytes["MemAvailable:"] + kilobytes["SwapFree:"]))
        group = Path((root / "proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int((root / "sys/fs/cgroup" / folder / "memory.max").read_text()))
    return min(limits)


@contextmanager
def explaining_memory() -> Iterator[None]:
    try:
        yield
    except OutOfMemoryError:
        raise
    except MemoryError as error:
        raise OutOfMemoryError(
            f"ran out of memory{f' ({error})' if str(error) else ''}. Use fewer particles or rows, "
            "or leave out the smoothing."
        ) from None
