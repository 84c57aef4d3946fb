"""Keeps a step from carrying the damage past the value at which its own cracks would stop.

Under pressure, damage lowers the shear stress until no flaw is in tension any more. Damage never
heals, so each step across that value would leave an error. That error does not shrink with the
resolution, since the cracks grow faster as the step gets shorter.
"""

import numpy as np

from hpcsph.compiled.algebra import scale_symmetric
from hpcsph.compiled.jit import kernel, subroutine
from hpcsph.fields import CRACK_RATE
from hpcsph.materials._activity import finished_step
from hpcsph.materials.fracture import crack_speed
from hpcsph.materials.model import SphArrays
from hpcsph.materials.response import respond
from hpcsph.materials.table import Materials
from hpcsph.numerics.arrays import Array, Index

_NEARLY_BROKEN = 1 - 1e-6  # Cracks that still grow here are let through to 1, where all stop.
_BISECTIONS = 6  # They leave under 1% of the step's growth.


@subroutine
def _would_grow(p: SphArrays, i: Index, materials: Materials, crack: float) -> bool:
    """Whether the particle's cracks would still grow at this D^⅓, in its present state."""
    m, present = materials.records[p.material[i]], p.crack[i]
    p.crack[i] = crack
    response = respond(m, materials.grids, p, i)
    stress = scale_symmetric(response.distension * response.acting_share, response.stress)
    given = (m, p, i, stress, response.distension * response.pressure, crack * crack * crack)
    grows = crack_speed(m.fracture, given, 0.0) > 0.0
    p.crack[i] = present
    return bool(grows)


@kernel
def limit_crack_rates(
    begin: int, end: int, p: SphArrays, materials: Materials, new: Array, dt: float, planned: float
) -> None:
    """Lowers the `new` rates of D^⅓, at the end of a step dt. The next may be `planned` long."""
    for i in range(np.uint64(begin), np.uint64(end)):
        if new[i, CRACK_RATE] == 0.0:
            continue
        # The new rate acts through the corrector, and then through the next predictor.
        span = finished_step(p, i, dt)
        start = p.crack[i] - 0.5 * span * p.rates[i, CRACK_RATE]
        time = 0.5 * span + max(span, planned)
        low, high = p.crack[i], min(start + time * new[i, CRACK_RATE], _NEARLY_BROKEN)
        if high <= low or _would_grow(p, i, materials, high):
            continue
        for _ in range(_BISECTIONS):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if _would_grow(p, i, materials, middle) else (low, middle)
        new[i, CRACK_RATE] = (0.5 * (low + high) - start) / time
