"""The peak pressure and the peak temperature of each particle, for the provenance."""

import numpy as np

from hpcsph.compiled.jit import kernel
from hpcsph.materials._activity import is_active
from hpcsph.materials.model import SphArrays
from hpcsph.materials.response import response_of
from hpcsph.materials.table import Materials
from hpcsph.materials.temperature import Thermometer, _note_heat, _start_heat
from hpcsph.particles import Particles


def start_peaks(p: Particles, materials: Materials) -> None:
    """Peaks that a snapshot has brought stay."""
    for name in ("temperature", "peak_temperature", "peak_pressure"):
        p.switch(name, True)
    _start_heat(p, materials)
    p["peak_pressure"] = np.maximum(p["peak_pressure"], response_of(p, materials)[0])


@kernel
def note_temperatures(begin: int, end: int, p: SphArrays, t: Thermometer) -> None:
    """The peak pressure is noted where the pressure is found, in `evaluate_materials`."""
    for i in range(np.uint64(begin), np.uint64(end)):
        if is_active(p, i):
            _note_heat(t, p, i)
