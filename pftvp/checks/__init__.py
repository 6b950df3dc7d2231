"""Whether to believe a fit: its residuals, and the doubts that become warnings."""
