"""ODE solvers that move many particles at once."""
