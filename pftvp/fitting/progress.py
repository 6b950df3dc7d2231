"""Progress that never goes back, though a method may start again or find that it needs longer."""

from pftvp.fitting.request import Progress

_STEPS = 1000
# The share of what is left that each new stretch of the smoother's work is given.
_SHARE = 0.8


class SteadyProgress:
    """The filter's steps pass as they are. Another total is the smoother's, told in thousandths."""

    def __init__(self, tell: Progress) -> None:
        self._tell, self._first_total, self._told = tell, 0, (0, 1)
        self._is_smoothing = False
        # As shares: what was last heard, and what was heard and told as the present stretch began.
        self._heard = self._heard_at_start = self._told_at_start = self._share = 0.0

    def __call__(self, done: int, total: int) -> None:
        self._first_total = self._first_total or total
        if total != self._first_total:
            self._is_smoothing, self._told = True, self._of_smoother(done / total)
        elif not self._is_smoothing:
            self._told = max(done, self._told[0]), total
        self._tell(*self._told)

    def finish(self) -> None:
        if self._is_smoothing:
            self._tell(_STEPS, _STEPS)

    def _of_smoother(self, heard: float) -> tuple[int, int]:
        if heard < self._heard:
            self._heard_at_start, self._told_at_start = heard, self._share
        self._heard, way = heard, (heard - self._heard_at_start) / (1 - self._heard_at_start)
        self._share = self._told_at_start + (1 - self._told_at_start) * _SHARE * way
        return int(_STEPS * self._share), _STEPS
