"""What the families of whole numbers share."""

import numpy as np


def is_no_count(values: np.ndarray) -> np.ndarray:
    return (values < 0) | (np.abs(values - np.rint(values)) > 1e-6)


def mid_score(above: np.ndarray, at_least: np.ndarray) -> np.ndarray:
    """The normal score at the middle of the step that a distribution takes at a count."""
    from scipy.special import ndtri

    return -ndtri(np.clip((above + at_least) / 2, 1e-300, 1 - 1e-16))
