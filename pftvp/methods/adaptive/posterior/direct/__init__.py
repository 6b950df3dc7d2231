"""The posterior of a model whose path follows from its unknowns, with no random term on the way.

One solve then gives the likelihood (`likelihood`). Many starts climb to its peaks (`peaks`,
`search`), and importance sampling about those weighs each by its mass (`importance`, `ridges`).
"""
