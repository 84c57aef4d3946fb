"""Fragments and the largest remnant."""
