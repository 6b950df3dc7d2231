"""Annotations from which a kernel can be compiled before it is first called.

Each is a contiguous array with so many axes.
"""

from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import numpy as np
from numba import types

Floats1 = Annotated[np.ndarray, types.Array(types.float64, 1, "C")]
Floats2 = Annotated[np.ndarray, types.Array(types.float64, 2, "C")]
Floats3 = Annotated[np.ndarray, types.Array(types.float64, 3, "C")]
Floats4 = Annotated[np.ndarray, types.Array(types.float64, 4, "C")]
Floats5 = Annotated[np.ndarray, types.Array(types.float64, 5, "C")]
Ints1 = Annotated[np.ndarray, types.Array(types.int64, 1, "C")]
Ints2 = Annotated[np.ndarray, types.Array(types.int64, 2, "C")]
Ints3 = Annotated[np.ndarray, types.Array(types.int64, 3, "C")]
Indices1 = Annotated[np.ndarray, types.Array(types.int32, 1, "C")]
Flags1 = Annotated[np.ndarray, types.Array(types.boolean, 1, "C")]
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


def signature_of(annotated: Callable[..., Any]) -> tuple[Any, ...]:
    """Numba's types for a function's arguments, or for a named tuple's fields."""
    hints = get_type_hints(annotated, include_extras=True)
    return tuple(_type_of(hint) for name, hint in hints.items() if name != "return")


def _type_of(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types(signature_of(hint), hint)
    return _NUMBERS.get(hint) or hint.__metadata__[0]
