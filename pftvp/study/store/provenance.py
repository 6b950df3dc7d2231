"""What made a result, and where."""

import json
import os
import platform
import socket
import subprocess
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from pftvp import __version__
from pftvp.study.store.layout import PACKAGE

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "snakemake")


def commit() -> str | None:
    """The commit of pftvp's own checkout, or the one that pip installed from."""
    if not (PACKAGE.parent / ".git").exists():
        try:
            origin = metadata.distribution("pftvp").read_text("direct_url.json")
        except metadata.PackageNotFoundError:
            return None
        return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")
    describe = ["describe", "--always", "--abbrev=40", "--exclude=*", "--dirty=+changes"]
    try:
        done = subprocess.run(["git", *describe], cwd=PACKAGE, capture_output=True, text=True)
    except FileNotFoundError:
        return None
    return done.stdout.strip() or None


def environment() -> dict[str, Any]:
    """This moment, this machine and the versions in use."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {
        "finished": datetime.now(UTC).isoformat(timespec="microseconds"),
        "version": __version__,
        "libraries": {"python": platform.python_version(), **libraries},
        "host": socket.gethostname(),
        "processor": _processor(),
        "cores": os.cpu_count(),
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
    }


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
