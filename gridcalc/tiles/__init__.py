"""From a model to its levels: the tiles, their hashes, and the jobs that bring their records up to date."""
