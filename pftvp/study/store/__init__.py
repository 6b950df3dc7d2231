"""What a study keeps on disk: where, under which hashes, in what form and behind which lock."""
