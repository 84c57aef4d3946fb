"""Rubble: the debris of an impact as frictional spheres and rigid boulders."""
