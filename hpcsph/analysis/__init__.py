"""Fragments, their shapes and their distributions."""
