"""Workbooks: one file for each format, and the choice among their sheets."""
