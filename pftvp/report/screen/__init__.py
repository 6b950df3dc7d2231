"""A screen as a summary and as a page."""
