"""Figures and pages, drawn from plain tables. Nothing here runs a method."""
