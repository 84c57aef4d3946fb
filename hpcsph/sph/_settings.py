"""The keys of [sph]. Those of a term of the pair sums are declared in its own file."""

import math
from dataclasses import dataclass, make_dataclass
from typing import Any

from hpcsph.declarations import (
    FRACTION,
    setting,
)
from hpcsph.numerics.smoothing import _curvature
from hpcsph.parsing.values import (
    Choice,
    Count,
    Flag,
    Number,
)
from hpcsph.sph._schemes import DEFAULT_SCHEME, FORMER_SCHEME, SCHEMES
from hpcsph.sph._slow_flow_settings import SlowFlowSettings
from hpcsph.sph.equations import _pressure
from hpcsph.sph.equations._terms import TERM_SETTINGS


@dataclass(frozen=True, kw_only=True)
class _SchemeSettings:
    scheme: str = setting(
        Choice(*SCHEMES),
        DEFAULT_SCHEME,
        "A [set of defaults](sph-options.md#schemes-by-name) for the other keys of this section. "
        f"Releases up to 0.2 had `{FORMER_SCHEME}`.",
    )
    kernel: str = setting(
        Choice("cubic", "quartic", "gaussian", "wendland-c2", "wendland-c4"),
        "cubic",
        "The smoothing kernel, which also softens gravity. The quartic reaches 2.5h, the Gaussian "
        "3h, and the others 2h.",
    )
    eta: float = setting(
        Number(least=0.8, most=4),
        1.3,
        "The initial smoothing length over the mean spacing of the particles.",
    )
    smoothing: str = setting(
        Choice("adaptive", "constant"),
        "adaptive",
        "Whether the smoothing length follows the density, or stays constant.",
    )
    smoothing_ceiling: float = setting(
        Number(least=1, most=100),
        2.0,
        "The largest smoothing length that a particle may reach, over its initial one.",
        {"smoothing": ("adaptive",)},
    )
    density: str = setting(
        Choice("continuity", "summation"),
        "continuity",
        "Whether the density follows the continuity equation, or is summed over the neighbors "
        "while the smoothing length is iterated.",
    )
    surface_correction: int = setting(
        Count(0, 20),
        0,
        "The number of passes that correct the summed density near a surface. Each divides the "
        "sum by the filled part of the kernel.",
        {"density": ("summation",)},
    )
    integrator: str = setting(
        Choice("predictor-corrector", "leapfrog", "runge-kutta", "bulirsch-stoer"),
        "predictor-corrector",
        "The method of time integration. Runge-Kutta is of fourth order, with 4 evaluations in a "
        "step. Bulirsch-Stoer takes 7 to 21 evaluations.",
    )
    predictor: str = setting(
        Choice("adams-bashforth", "euler"),
        "adams-bashforth",
        "How the density, the energy and the stress are predicted. With `adams-bashforth` that is "
        "of second order. With `euler`, sound waves grow unless the viscosity damps them.",
        {"integrator": ("predictor-corrector", "leapfrog"), "heating": ("standard", "symmetric")},
    )
    extrapolation_tolerance: float = setting(
        Number(least=1e-15, most=0.1),
        1e-6,
        "The error at which Bulirsch-Stoer accepts a step, relative to each quantity's largest "
        "value.",
        {"integrator": ("bulirsch-stoer",)},
    )
    correction_tensor: bool = setting(
        Flag(),
        True,
        "Whether the velocity gradient in the stress rate is corrected, so that a solid keeps its "
        "angular momentum.",
    )
    stress_rotation: bool = setting(
        Flag(), True, "Whether the stress turns with the material, by the Jaumann rate."
    )


@dataclass(frozen=True, kw_only=True)
class _StepSettings:
    courant: float = setting(
        Number(above=0, most=1),
        0.2,
        "The Courant number. It is the longest time step in units of 2h over the signal speed, or "
        "with `courant_speed = sound` in units of h/c.",
    )
    courant_speed: str = setting(
        Choice("signal", "sound"),
        "signal",
        "The speed in [the Courant condition](method.md#the-courant-condition). The `signal` is "
        "that of a longitudinal wave or of the artificial viscosity, whichever is faster. By "
        "default `sound` with Euler's predictor or the conserving heating.",
    )
    fluid_courant_ratio: float = setting(
        Number(least=1, most=3),
        2.0,
        "The Courant number of gas, melt and frictionless rubble, over `courant`. It raises theirs "
        "only [as far as is stable](sph-options.md#the-courant-condition-with-the-speed-of-sound).",
        {"courant_speed": ("sound",)},
    )
    derivative_factor: float | None = setting(
        FRACTION,
        None,
        "The largest relative change of the energy, the density or the stress in one step; 0 sets "
        "no limit. By default it is 0.2 if `divergence_factor` is 0 or above 0.02, and otherwise "
        "there is no limit.",
    )
    divergence_factor: float = setting(
        FRACTION, 0.02, "The largest |∇·v| times the step; 0 is no limit."
    )
    damage_factor: float = setting(
        FRACTION,
        0.2,
        "The largest growth in one step of D^⅓, the relative length of the cracks; 0 sets no "
        "limit.",
    )
    damage_limiter: bool = setting(
        Flag(),
        True,
        "Whether the damage [stops within a step](materials.md#the-damage-limiter) where it has "
        "relieved the flaws. Without it, rock under pressure gets too much damage.",
    )


# A dataclass takes the keys of its last base first. The type checker sees only the bases that are
# named, and so the pressure term's is named again.
_TermSettings: Any = make_dataclass("_TermSettings", [], bases=TERM_SETTINGS[::-1], frozen=True)


@dataclass(frozen=True, kw_only=True)
class SphSettings(
    SlowFlowSettings, _StepSettings, _TermSettings, _pressure.Settings, _SchemeSettings
):
    @property
    def largest_change(self) -> float:
        """The `derivative_factor` that acts. One of the two factors must resolve a shock."""
        if self.derivative_factor is not None:
            return self.derivative_factor
        return 0.0 if 0 < self.divergence_factor <= SphSettings.divergence_factor else 0.2

    def fluid_courant(self, dimensions: int) -> float:
        """At α = 1.5 a fluid is stable up to 0.6, and a solid up to 0.3. More viscosity, fewer
        dimensions and Wendland's kernels lower the limit; with too little, sound waves grow."""
        is_damped = self.viscosity == "standard" and self.viscosity_alpha >= 1
        is_damped &= not (self.adaptive_viscosity or self.balsara or self.reconstruction)
        if not is_damped or dimensions < 3 or self.kernel.startswith("wendland"):
            return self.courant
        stable = min(0.5, 0.75 / self.viscosity_alpha)
        return max(self.courant, min(self.fluid_courant_ratio * self.courant, stable))

    def _quiet_step(self, dimensions: int, sound_speed: float, shear_speed: float | None) -> float:
        """The step over h of matter at rest. A fluid has no `shear_speed`."""
        if self.courant_speed == "sound":
            is_fluid = shear_speed is None
            return (self.fluid_courant(dimensions) if is_fluid else self.courant) / sound_speed
        curvature = _curvature(self.kernel, dimensions)
        bulk = sound_speed**2 * (2 if self.corrected_continuity and shear_speed is not None else 1)
        wave = math.sqrt(curvature * (bulk + 4 / 3 * (shear_speed or 0.0) ** 2))
        return 2 * self.courant / max(wave, curvature * self.viscosity_alpha * sound_speed)

    @property
    def _extrapolates_rates(self) -> bool:
        is_one_stage = not self.has_stages and self.heating != "conserving"
        return is_one_stage and self.predictor == "adams-bashforth"

    @property
    def has_stages(self) -> bool:
        """Whether the integrator evaluates several times in a step."""
        return self.integrator in ("runge-kutta", "bulirsch-stoer")

    @property
    def needs_one_step(self) -> str | None:
        """The key that rules out individual steps, if one does."""
        if self.has_stages:
            return "integrator"
        rivals = {"heating": "conserving", "density": "summation"}
        return next((key for key, value in rivals.items() if getattr(self, key) == value), None)
