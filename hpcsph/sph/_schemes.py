"""The SPH schemes by name. Each is a set of defaults for the other keys of [sph]."""

from typing import Any

DEFAULT_SCHEME = "reconstructed"
FORMER_SCHEME = "sevecek-2021"  # Releases up to 0.2 had it by default.

_THESIS: dict[str, Any] = {
    "reconstruction": False,
    "viscosity_alpha": 1.5,
    "viscosity_beta": 3.0,
    "predictor": "euler",
    "courant_speed": "sound",
    "damage_limiter": False,
}
SCHEMES: dict[str, dict[str, Any]] = {
    DEFAULT_SCHEME: {},
    FORMER_SCHEME: _THESIS,
    "sevecek-2017": _THESIS
    | {
        "force": "product",
        "continuity": "volume",
        "continuity_neighbors": "bonded",
        "correction_tensor": False,
        "stress_rotation": False,
    },
    "sugiura-2018": _THESIS
    | {
        "kernel": "gaussian",
        "eta": 1.0,
        "smoothing": "constant",
        "continuity": "volume",
        "heating": "symmetric",
        "integrator": "leapfrog",
        "viscosity_alpha": 1.0,
        "viscosity_beta": 2.0,
    },
}
SCHEME_KEYS = tuple(dict.fromkeys(key for values in SCHEMES.values() for key in values))
