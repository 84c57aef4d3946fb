"""P-α porosity: the pores of a material of distension α close for good along a crush curve."""

from hpcsph.arrays import Array
from hpcsph.jit import helper
from hpcsph.materials.eos import equation_of_state
from hpcsph.materials.table import MaterialRecord, code_of

_QUADRATIC = code_of("crush_curve", "quadratic")
_BISECTIONS = 44


@helper
def crush_curve(m: MaterialRecord, pressure: float) -> float:
    if pressure <= m.elastic_pressure:
        return float(m.distension)
    left = max(m.solid_pressure - pressure, 0.0) / (m.solid_pressure - m.elastic_pressure)
    if m.crush_curve == _QUADRATIC:
        return float(1.0 + (m.distension - 1.0) * left * left)
    early = max(m.transition_pressure - pressure, 0.0) / (
        m.transition_pressure - m.elastic_pressure
    )
    pores = (m.elastic_distension - m.transition_distension) * early**m.early_crush_exponent
    pores += (m.transition_distension - 1.0) * left**m.late_crush_exponent
    return float(1.0 + (m.distension - 1.0) / (m.elastic_distension - 1.0) * pores)


@helper
def crushed_distension(
    m: MaterialRecord, grids: Array, density: float, energy: float, distension: float
) -> float:
    """The largest α, up to the present one, at which P = P_solid(αρ)/α is on the curve or below."""
    low, high, trial = 1.0, distension, distension
    for _ in range(_BISECTIONS):
        pressure = equation_of_state(m, grids, trial * density, energy)[0] / trial
        if crush_curve(m, pressure) < trial:
            high = trial
        elif trial == distension:
            return distension
        else:
            low = trial
        trial = 0.5 * (low + high)
    return low
