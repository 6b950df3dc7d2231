"""What the filters on clouds of particles share: the cloud, its walks, and the paper's step."""
