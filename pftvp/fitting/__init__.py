"""From a problem and a table to a Result, and from a Result to files."""

from pftvp.fitting.result import Result
from pftvp.fitting.run import check_settings, fit, resume

__all__ = ["Result", "check_settings", "fit", "resume"]
