"""Files and the machine: decoding, YAML, validation, atomic writes, caches, memory, processes."""
