"""The joint posterior of a finished record. docs/adaptive.md has the model and the algorithm.

Markov chains move the levels, constants and jumps (`chains`). For each of their values,
Gauss–Newton finds the likeliest path and Laplace's approximation about it (`laplace`). Paths are
then simulated through the ODE from that approximation, and weighted by their exact density
(`draws`). A model with no random term needs none of that (`direct`). `run` chooses between the two.

Arrays end in an axis with a lane for each chain.
"""
