"""Which of a model's constants is not constant? docs/screen.md has the method."""

from pftvp.screening.result import Screening
from pftvp.screening.run import screen

__all__ = ["Screening", "screen"]
