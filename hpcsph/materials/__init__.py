"""Equations of state, strength, damage and material constants."""
