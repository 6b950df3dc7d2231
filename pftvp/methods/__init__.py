"""The estimation methods. They know nothing of files or of the truth."""
