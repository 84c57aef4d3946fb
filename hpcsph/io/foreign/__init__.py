"""The files of other codes."""
