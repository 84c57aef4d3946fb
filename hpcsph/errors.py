"""The failures that hpcsph explains to its users.

Both are raised on every rank at once, so a run ends without aborting MPI.
"""


class InputError(ValueError):
    """Bad input, found before anything is written."""


class SimulationError(RuntimeError):
    """A run that cannot go on."""
