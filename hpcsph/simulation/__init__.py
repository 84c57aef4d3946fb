"""A run: phases, hand-off, checkpoints and progress."""
