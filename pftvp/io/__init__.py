"""Users' files and ours: decoding, YAML, validation messages and atomic writes."""
