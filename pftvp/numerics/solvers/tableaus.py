"""The solvers, as data."""

from dataclasses import dataclass

import numpy as np

# Entries of a scheme's array; the weights of the history follow. ADDRESS is that of its compiled
# step, or 0 if the routine for the rates takes the whole step. A controlled one counts its TRIES.
ADDRESS, IS_MULTISTEP, KEEPS_SLOPES, IMPLICIT, EXPLICIT, TRIES, FIRST_WEIGHT = range(7)


@dataclass(frozen=True)
class Scheme:
    """x' = x + Σ history[k]·past[k] + h·(explicit·f(x) + implicit·f(x')).

    `past` holds h·f at earlier steps (Adams), or the earlier steps' changes of x (BDF). Changes
    stay right when a particle is kicked: it is as if the kick were added to its past states too.
    Until there is enough history, an implicit scheme steps by SDIRK3 and an explicit one by RK4.
    """

    order: int
    implicit: float = 0.0
    explicit: float = 0.0
    history: tuple[float, ...] = ()
    multistep: bool = True
    # Whether each particle cuts a step into as many as its error asks for.
    is_controlled: bool = False

    @property
    def needs_rates(self) -> bool:
        return self.explicit != 0 or self.implicit == 0

    def as_array(self, address: float) -> np.ndarray:
        head = address, self.multistep, self.explicit != 0, self.implicit, self.explicit, 0
        return np.array([*head, *self.history], dtype=float)


SCHEMES = {
    "bdf1": Scheme(1, implicit=1.0),
    "bdf2": Scheme(2, implicit=2 / 3, history=(1 / 3,)),
    "bdf3": Scheme(3, implicit=6 / 11, history=(7 / 11, -2 / 11)),
    "ab2": Scheme(2, explicit=3 / 2, history=(-1 / 2,)),
    "am2": Scheme(3, implicit=5 / 12, explicit=8 / 12, history=(-1 / 12,)),
    "rk4": Scheme(4, multistep=False),
    "sdirk3": Scheme(3, implicit=1.0, multistep=False),
    "rodas3": Scheme(3, implicit=1.0, multistep=False, is_controlled=True),
}
