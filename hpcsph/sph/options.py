"""The settings and scales that the SPH kernels read."""

import math
from typing import NamedTuple

from hpcsph.config.settings import SphSettings


class Options(NamedTuple):
    # Pair sums work in these units, so that single precision neither overflows nor underflows.
    length_unit: float
    speed_unit: float
    density_unit: float
    viscosity_alpha: float
    viscosity_beta: float
    smoothing_ceiling: float
    courant: float
    derivative_factor: float
    divergence_factor: float
    adaptive: bool
    correction_tensor: bool
    stress_rotation: bool
    fracture: bool


def make_options(
    settings: SphSettings, length: float, speed: float, density: float, fracture: bool
) -> Options:
    def power_of_two(value: float) -> float:
        """Scaling by it rounds nothing."""
        return float(2.0 ** round(math.log2(value)))

    return Options(
        length_unit=power_of_two(length),
        speed_unit=power_of_two(speed),
        density_unit=power_of_two(density),
        viscosity_alpha=settings.viscosity_alpha,
        viscosity_beta=settings.viscosity_beta,
        smoothing_ceiling=settings.smoothing_ceiling,
        courant=settings.courant,
        derivative_factor=settings.derivative_factor or math.inf,
        divergence_factor=settings.divergence_factor or math.inf,
        adaptive=settings.smoothing == "adaptive",
        correction_tensor=settings.correction_tensor,
        stress_rotation=settings.stress_rotation,
        fracture=fracture,
    )
