"""Kernels for banks of Gaussian filters.

Arrays have the shape (blocks, …, WIDTH): see `packs`. A member of a bank is a mixture of
hypotheses about its last jump, with `mean`, `cov` and `share`. The first hypothesis is that of no
recent jump, and the last that of a jump in the latest leg.
"""
