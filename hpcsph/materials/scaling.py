"""The scaling law of catastrophic disruption."""


def disruption_threshold(radius: float, density: float) -> float:
    """Q*_D in J/kg for basalt at 5 km/s (Benz and Asphaug 1999), whose fit is in cgs."""
    centimeters = 100 * radius
    return float(1e-4 * (9e7 * centimeters**-0.36 + 0.5e-3 * density * centimeters**1.36))
