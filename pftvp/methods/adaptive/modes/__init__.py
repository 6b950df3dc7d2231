"""A large linear part of a model, carried as a few modes. docs/large-models.md has the method.

`block` finds the part, `basis` its modes, and `reduction` writes the smaller problem. `lifting`
turns that problem's answers into those for the states.
"""
