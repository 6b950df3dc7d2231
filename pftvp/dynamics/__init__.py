"""A problem in time: its schedule of legs, its compiled model, the solver's choice, simulating."""
