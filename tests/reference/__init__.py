"""`adaptive` again in plain NumPy, equation by equation, and answers recorded from ArviZ."""
