"""The hard-sphere solver."""
