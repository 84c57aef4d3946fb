"""The work of compressing cold matter along its adiabat, which is not heat."""

from hpcsph.compiled.jit import helper
from hpcsph.materials.eos import equation_of_state
from hpcsph.materials.model import MaterialRecord
from hpcsph.numerics.arrays import Array

POINTS, _DENSEST = 1024, 5.0  # The curve runs from the density at rest to so many times it.
_SPACING = (_DENSEST - 1) / (POINTS - 1)


@helper
def integrate_cold_curve(m: MaterialRecord, grids: Array, curve: Array) -> None:
    """du/dρ = P/ρ², by the midpoint rule."""
    slope = 0.0
    for n in range(1, POINTS):
        step, density = m.density * _SPACING, m.density * (1.0 + (n - 0.5) * _SPACING)
        middle = curve[n - 1] + 0.5 * step * slope
        slope = equation_of_state(m, grids, density, middle)[0] / density**2
        curve[n] = curve[n - 1] + step * slope


@helper
def cold_energy(m: MaterialRecord, curves: Array, start: int, density: float) -> float:
    place = min(max(density / m.density - 1.0, 0.0) * (1.0 / _SPACING), POINTS - 1.001)
    below = int(place)
    low, high = curves[start + below], curves[start + below + 1]
    return float(low + (place - below) * (high - low))
