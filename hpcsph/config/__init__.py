"""Typed settings, units and the parameter file."""
