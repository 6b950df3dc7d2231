"""Kernels for banks of Gaussian filters. Equations are numbered as in docs/adaptive.md.

Members go in blocks of WIDTH, which is every array's last axis: see `packs`.
"""
