"""Built-in materials, in SI."""

from hpcsph.config.settings import Material

CATALOG = {
    # Tillotson constants: Benz and Asphaug 1999. Strength and flaws: Ševeček 2021.
    "basalt": Material(
        density=2700.0,
        bulk_modulus=2.67e10,
        nonlinear_modulus=2.67e10,
        tillotson_a=0.5,
        tillotson_b=1.5,
        tillotson_alpha=5.0,
        tillotson_beta=5.0,
        tillotson_energy=4.87e8,
        incipient_vaporization=4.72e6,
        complete_vaporization=1.82e7,
        shear_modulus=2.27e10,
        yield_limit=3.5e9,
        melt_energy=3.4e6,
        cohesion=9e7,
        internal_friction=2.0,
        dry_friction=0.8,
        weibull_k=4e35,
        weibull_m=9.0,
    ),
}
