"""Reading tables of measurements in whatever form they were saved, and writing tables."""
