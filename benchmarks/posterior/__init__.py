"""The posterior of `adaptive`, beside that of NumPyro's NUTS on the same models and data."""
