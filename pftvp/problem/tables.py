"""Lookup tables: straight lines between points, and the end values beyond them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pftvp.problem.schema import read_number

MAX_POINTS = 50_000


@dataclass(frozen=True)
class Table:
    x: tuple[float, ...]
    y: tuple[float, ...]

    @cached_property
    def _points(self) -> np.ndarray:
        return np.array([self.x, self.y])

    def at(self, x: Any) -> Any:
        return np.interp(x, *self._points)

    def slope(self, x: Any) -> Any:
        rise, run = np.diff(self._points[::-1])
        return np.pad(rise / run, 1)[np.searchsorted(self._points[0], x, "right")]

    def limits(self, low: Any, high: Any) -> tuple[Any, Any]:
        """Between two places it can rise no more than all its rises there, and so for falls."""
        x, y = self._points
        rises, falls = (np.append(0, np.maximum(way * np.diff(y), 0).cumsum()) for way in (1, -1))
        rise, fall = (np.interp(high, x, own) - np.interp(low, x, own) for own in (rises, falls))
        slack = 1e-15 * (rises[-1] + falls[-1] + np.abs(y).max())  # for the rounding of the sums
        fall, rise = fall + slack * (fall > 0), rise + slack * (rise > 0)
        return np.maximum(self.at(low) - fall, y.min()), np.minimum(self.at(low) + rise, y.max())

    @property
    def numbers(self) -> list[float]:
        """As the compiled `interpolate` reads them."""
        return [len(self.x), *self.x, *self.y]


def read_table(raw: Any) -> Table:
    """Raises ValueError with the cause."""
    if isinstance(raw, dict) and raw.keys() == {"x", "y"} and all(map(_is_list, raw.values())):
        if len(raw["x"]) != len(raw["y"]):
            raise ValueError(f"x has {len(raw['x'])} numbers and y has {len(raw['y'])}.")
        raw = list(zip(raw["x"], raw["y"], strict=True))
    if not (_is_list(raw) and all(_is_list(point) and len(point) == 2 for point in raw)):
        raise ValueError("a table is {x: [0, 1, 2], y: [5, 7, 6]}, or [[0, 5], [1, 7], [2, 6]].")
    if not 2 <= len(raw) <= MAX_POINTS:
        raise ValueError(f"a table needs 2 to {MAX_POINTS:,} points.")
    x, y = zip(*sorted((read_number(x), read_number(y)) for x, y in raw), strict=True)
    if (repeats := np.diff(x) == 0).any():
        raise ValueError(
            f"x = {x[repeats.argmax()]:g} stands twice. For a step, part the two a little."
        )
    return Table(x, y)


def _is_list(raw: Any) -> bool:
    return isinstance(raw, list | tuple | np.ndarray)
