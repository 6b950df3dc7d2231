"""Scores against the truth, and the tables that gather them."""
