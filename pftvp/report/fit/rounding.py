"""Estimates as text, to the digits that their uncertainty supports."""

import math


def rounded(value: float, sd: float) -> str:
    """`value` to the place of its sd's second digit."""
    if not math.isfinite(value):
        return "–"
    if not 1e-9 * abs(value) < sd < math.inf:
        return f"{value:.6g}"
    places = 1 - math.floor(math.log10(sd))
    if places > 6 or abs(value) >= 1e9:
        digits = places + math.floor(math.log10(abs(value) or sd))
        return f"{value:z.{max(digits, 1)}e}"
    return f"{value:z{',' if abs(value) >= 1e4 else ''}.{max(places, 0)}f}"


def rounded_band(median: float, low: float, high: float) -> list[str]:
    """The shorter side of a 95% band sets the digits, as the sd of a skewed one says little."""
    sd = min((side / 2 for side in (median - low, high - median) if side > 0), default=0.0)
    # A median at the end of its range has almost no shorter side.
    sd = max(sd, min((high - low) / 40, abs(median) / 10))
    texts = []
    for value in (median, low, high):
        own = max(sd, abs(value - median) / 20)
        # The foot of a positive band must not read as zero.
        texts.append(rounded(value, min(own, value) if low > 0 else own))
    return texts
