"""Counts whose variance is their mean: the negative binomial with an sd of 0."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pftvp.families.negative_binomial import NegativeBinomial


class Poisson(NegativeBinomial):
    keys: ClassVar = {}
    has_sd = False

    def settle(self, sd: Any, keys: Mapping[str, Any]) -> tuple[Any, float | str]:
        if sd is not None:
            raise ValueError("poisson has no `sd`. For wider counts use negative_binomial.")
        return 0.0, 0.0
