"""For a method of your own: `Model` solves the problem's ODE for many particles at once."""

from pftvp.dynamics.model import Model

__all__ = ["Model"]
