"""Grids of runs: their cases, their jobs, and their collected results."""
