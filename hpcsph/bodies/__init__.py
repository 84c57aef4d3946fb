"""Initial conditions: packings, equilibrium and impact geometry."""
