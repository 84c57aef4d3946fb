"""Snapshots, checkpoints and particle tables."""
