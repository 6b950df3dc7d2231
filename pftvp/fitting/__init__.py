"""From a problem and a table to a Result, and from a Result to files."""

from pftvp.fitting.grouped_result import GroupedResult
from pftvp.fitting.job import check_settings
from pftvp.fitting.result import Result
from pftvp.fitting.run import fit, resume

__all__ = ["GroupedResult", "Result", "check_settings", "fit", "resume"]
