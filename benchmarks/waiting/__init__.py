"""The waits that users meet, beside those of the release: a first fit, and large models."""
