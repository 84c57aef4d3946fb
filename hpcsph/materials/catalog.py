"""Built-in materials, in SI. docs/materials.md gives their sources and limits."""

from dataclasses import replace
from typing import Any

from hpcsph.materials.material import Material

_TILLOTSON_KEYS = (
    "density", "bulk_modulus", "nonlinear_modulus", "tillotson_a", "tillotson_b", "tillotson_alpha",
    "tillotson_beta", "tillotson_energy", "incipient_vaporization", "complete_vaporization",
)  # fmt: skip
_STRENGTH_KEYS = (
    "shear_modulus", "yield_limit", "melt_energy", "cohesion", "internal_friction", "dry_friction",
)  # fmt: skip


def _solid(tillotson: tuple[float, ...], strength: tuple[float, ...], *flaws: float) -> Material:
    """Constants that are not known are left out; without flaws, a solid is ductile."""
    constants: dict[str, Any] = dict(zip(_TILLOTSON_KEYS, map(float, tillotson), strict=True))
    constants |= zip(_STRENGTH_KEYS, strength, strict=False)
    constants |= zip(("weibull_k", "weibull_m"), flaws, strict=False)
    return Material(fracture="grady-kipp" if flaws else "none", **constants)


def _thermal(material: Material, heat_capacity: float, melting_point: float) -> Material:
    return replace(material, heat_capacity=heat_capacity, melting_point=melting_point)


_BASALT = _solid(  # Benz and Asphaug 1999
    (2700, 2.67e10, 2.67e10, 0.5, 1.5, 5, 5, 4.87e8, 4.72e6, 1.82e7),
    (2.27e10, 3.5e9, 3.4e6, 9e7, 2.0, 0.8), 4e35, 9.0,
)  # fmt: skip
_ALUMINUM = _solid(  # Melosh 1989
    (2700, 7.52e10, 6.5e10, 0.5, 1.63, 5, 5, 5e6, 3e6, 1.39e7), (2.65e10, 3.4e8, 1.01e6)
)

CATALOG = {
    "basalt": _BASALT,
    "ice": _solid(  # Benz and Asphaug 1999
        (917, 9.47e9, 9.47e9, 0.3, 0.1, 10, 5, 1e7, 7.73e5, 3.04e6), (2.8e9, 1e9, 7e5), 1.4e38, 9.6
    ),
    "granite": _solid(  # Allen 1967
        (2680, 1.8e10, 1.8e10, 0.5, 1.3, 5, 5, 1.6e7, 3.5e6, 1.8e7),
        (2.5e10, 3.5e9, 3e6, 9e7, 2.0, 0.8), 1e33, 6.2,
    ),
    "iron": _solid(  # Melosh 1989
        (7800, 1.28e11, 1.05e11, 0.5, 1.5, 5, 5, 9.5e6, 2.4e6, 8.67e6),
        (7.6e10, 6.8e8, 9.2e5, 1e7, 2.0, 0.4),
    ),
    "aluminum": _ALUMINUM,
    "olivine": _solid(  # Marinova 2011
        (3500, 1.31e11, 4.9e10, 0.5, 1.4, 5, 5, 5.5e8, 4.5e6, 1.45e7),
        (8.16e10, 3.5e9, 3.4e6, 1e7, 1.2, 0.6),
    ),
    "nylon": replace(_BASALT, density=1150.0),
    "porous-basalt": replace(
        _BASALT, porosity="p-alpha", distension=1.25, elastic_pressure=2e8, solid_pressure=2e9
    ),
    "porous-aluminum": replace(
        _ALUMINUM, porosity="p-alpha", distension=1.275, elastic_pressure=8e7, solid_pressure=7e8
    ),
    "pumice": replace(
        _BASALT, porosity="p-alpha", crush_curve="two-power", distension=4.64,
        elastic_pressure=1e6, transition_pressure=6.8e7, solid_pressure=2.13e8,
        elastic_distension=4.64, transition_distension=1.9,
        early_crush_exponent=12.0, late_crush_exponent=3.0,
    ),
    "regolith": replace(  # The simulant JSC-1A of Luther et al. 2022
        _BASALT, strength="drucker-prager", fracture="rubble", shear_modulus=1.232e10,
        yield_limit=1e9, dry_friction=0.77, damaged_cohesion=1.4e3,
        porosity="p-alpha", distension=1.72, elastic_pressure=1e2, solid_pressure=1.3e9,
    ),
    "gas": Material(eos="ideal-gas", strength="none", fracture="none", density=1.0),
}  # fmt: skip
# Round values at room temperature and without pressure. The others have basalt's.
CATALOG |= {
    name: _thermal(CATALOG[name], *values)
    for name, values in {
        "ice": (2050.0, 273.0), "granite": (790.0, 1250.0), "iron": (450.0, 1811.0),
        "aluminum": (900.0, 933.0), "porous-aluminum": (900.0, 933.0), "olivine": (840.0, 2000.0),
        "nylon": (1700.0, 530.0),
    }.items()
}  # fmt: skip
# Simon's a and c. Those of olivine are the fit of Stewart et al. to their ANEOS forsterite.
CATALOG |= {
    name: replace(CATALOG[name], simon_pressure=pressure, simon_exponent=exponent)
    for name, (pressure, exponent) in {
        **dict.fromkeys(("basalt", "porous-basalt", "pumice", "regolith"), (4.5e9, 3.0)),
        "olivine": (8.85e9, 3.95), "iron": (1.07e11, 1.76),
    }.items()
}  # fmt: skip
# These have an effect only once a model is chosen that uses them. No flaws of olivine were found,
# so it has those of basalt.
CATALOG["olivine"] = replace(CATALOG["olivine"], weibull_k=4e35, weibull_m=9.0)
CATALOG["ice"] = replace(CATALOG["ice"], cohesion=1e7, internal_friction=2.0, dry_friction=0.6)
# The layers of a large body, with friction, fracture and a melting curve.
_LAYER: dict[str, Any] = {"strength": "drucker-prager", "melting_curve": "simon"}
CATALOG |= {
    "olivine-mantle": replace(  # It is dunite, which starts to melt far below pure olivine.
        CATALOG["olivine"], **_LAYER, fracture="grady-kipp", damaged_cohesion=1e4,
        melting_point=1373.0, simon_pressure=1.52e9, simon_exponent=4.05,
    ),
    "iron-core": replace(CATALOG["iron"], melting_curve="simon"),
    "ice-shell": replace(CATALOG["ice"], **_LAYER, yield_limit=1.15e8, damaged_cohesion=1e4),
}  # fmt: skip
