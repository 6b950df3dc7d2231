"""One module a topic. Each has `sections(lineup)`, which yields none that would be empty."""
