"""A turn as a parameter file gives it, and as a matrix."""

import numpy as np

from hpcsph.numerics.arrays import Array


def turn_matrix(turn: tuple[float, ...] | None) -> Array:
    """Of an axis and an angle in degrees, by the right-hand rule."""
    from scipy.spatial.transform import Rotation

    if turn is None:
        return np.eye(3)
    vector = turn[3] * np.array(turn[:3]) / np.linalg.norm(turn[:3])
    return np.asarray(Rotation.from_rotvec(vector, degrees=True).as_matrix())


def turn_of(matrix: Array) -> tuple[float, ...] | None:
    from scipy.spatial.transform import Rotation

    vector = Rotation.from_matrix(matrix).as_rotvec(degrees=True)
    angle = float(np.linalg.norm(vector))
    return (*(vector / angle).tolist(), angle) if angle > 1e-9 else None
