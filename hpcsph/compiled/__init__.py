"""What every kernel builds on: numba flags, the cache, vectors and threads."""
