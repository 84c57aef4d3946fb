"""The table of settings. It drives parsing, `check`, the resolved file and docs/settings.md."""

from dataclasses import MISSING, dataclass, field
from typing import Any

from hpcsph.config.values import Choice, Count, FilePath, Flag, Kind, Name, Number, Triple

Vector = tuple[float, float, float]
Condition = dict[str, tuple[Any, ...]]

DEFAULT_MATERIAL = "basalt"

_TIME = Number("s", above=0)
_LENGTH = Number("m", least=1e-9, most=1e13)
_STRESS = Number("Pa", least=0)
_MODULUS = Number("Pa", above=0)
_ENERGY = Number("J/kg", above=0)
_FRACTION = Number(least=0, most=1)
_FACTOR = Number(least=0)
_POSITIVE = Number(above=0)


def setting(kind: Kind, default: Any, text: str, when: Condition | None = None) -> Any:
    """`when` gives the values of other keys of the section under which this one has an effect."""
    return field(default=default, metadata={"kind": kind, "help": text, "when": when or {}})


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    output: str = setting(
        FilePath(), "", "Folder for the results. By default `out/` and the parameter file's name."
    )
    seed: int = setting(Count(0, 2**63 - 1), 1, "Decides the flaws and the random packings.")
    precision: str = setting(
        Choice("mixed", "double"),
        "mixed",
        "Of the SPH pair sums. State and gravity are always in double precision.",
    )
    threads: int | None = setting(
        Count(1, 1024),
        None,
        "Threads in each rank. By default the first that is set of `NUMBA_NUM_THREADS`, "
        "`SLURM_CPUS_PER_TASK` and `OMP_NUM_THREADS`, or else 1.",
    )
    history_interval: int = setting(Count(), 50, "Steps between rows of `history.csv`.")
    checkpoint_interval: float = setting(_TIME, 1800.0, "Wall time between checkpoints.")
    wall_time: float | None = setting(
        _TIME, None, "Stop with a checkpoint and exit code 75 after this much wall time."
    )


@dataclass(frozen=True, kw_only=True)
class BodySettings:
    shape: str = setting(Choice("sphere"), "sphere", "The body's outline.")
    diameter: float | None = setting(_LENGTH, None, "Of the sphere.")
    file: str | None = setting(
        FilePath(), None, "A particle table or a snapshot, in place of a shape."
    )
    material: str | None = setting(
        Name(),
        None,
        "A built-in material or a `[material.NAME]`. By default basalt, or a snapshot's own.",
    )
    particles: int | None = setting(
        Count(1, 10**11),
        None,
        "The least number of particles; a lattice completes its outer shell. By default as many "
        "as match the first body's particle mass, and at least 100.",
    )
    packing: str = setting(
        Choice("hcp", "cubic", "spiral"),
        "hcp",
        "Hexagonal close packing, a cubic lattice, or spiral shells.",
    )
    equilibrium: str = setting(
        Choice("hydrostatic", "none"),
        "hydrostatic",
        "Start with the pressure of a uniform self-gravitating sphere, or with none.",
    )
    damage: float | None = setting(_FRACTION, None, "Initial damage; 1 is rubble. By default 0.")
    position: Vector | None = setting(Triple("m"), None, "Of the center; added to a file's.")
    velocity: Vector | None = setting(Triple("m/s"), None, "Of the center; added to a file's.")
    spin: Vector | None = setting(Triple("rad/s"), None, "Angular velocity; added to a file's.")
    spin_period: float | None = setting(
        Number("s"), None, "Spin about +z, or about −z if negative, in place of `spin`."
    )


@dataclass(frozen=True, kw_only=True)
class ImpactSettings:
    speed: float = setting(Number("m/s", above=0, most=1e6), MISSING, "Relative speed at contact.")
    angle: float = setting(
        Number("deg", least=-90, most=90),
        0.0,
        "From the normal at contact: 0 is head-on, negative is retrograde.",
    )
    separation: float | None = setting(
        _LENGTH,
        None,
        "Initial distance of the centers. By default the kernels are just out of reach.",
    )
    frame: str = setting(
        Choice("target", "center-of-mass"), "target", "What starts at rest at the origin."
    )


_SOLID: Condition = {"strength": ("elastic", "von-mises", "drucker-prager")}
_PLASTIC: Condition = {"strength": ("von-mises", "drucker-prager")}
_FRICTIONAL: Condition = {"strength": ("drucker-prager",)}
_BRITTLE: Condition = {"fracture": ("grady-kipp",)}


@dataclass(frozen=True, kw_only=True)
class Material:
    strength: str = setting(
        Choice("none", "elastic", "von-mises", "drucker-prager"), "von-mises", "The yield model."
    )
    fracture: str = setting(Choice("none", "grady-kipp"), "grady-kipp", "How damage grows.", _SOLID)
    density: float = setting(Number("kg/m^3", above=0), MISSING, "ρ₀, at zero pressure.")
    bulk_modulus: float = setting(_MODULUS, MISSING, "Tillotson's A.")
    nonlinear_modulus: float = setting(_STRESS, MISSING, "Tillotson's B.")
    tillotson_a: float = setting(_FACTOR, MISSING, "Tillotson's a.")
    tillotson_b: float = setting(_FACTOR, MISSING, "Tillotson's b.")
    tillotson_alpha: float = setting(_FACTOR, MISSING, "Tillotson's α.")
    tillotson_beta: float = setting(_FACTOR, MISSING, "Tillotson's β.")
    tillotson_energy: float = setting(_ENERGY, MISSING, "Tillotson's u₀.")
    incipient_vaporization: float = setting(_ENERGY, MISSING, "u_iv.")
    complete_vaporization: float = setting(_ENERGY, MISSING, "u_cv.")
    shear_modulus: float | None = setting(_MODULUS, None, "μ.", _SOLID)
    yield_limit: float | None = setting(_MODULUS, None, "The von Mises limit.", _PLASTIC)
    melt_energy: float | None = setting(_ENERGY, None, "Where the strength is gone.", _PLASTIC)
    cohesion: float | None = setting(_STRESS, None, "Intact strength at P = 0.", _FRICTIONAL)
    internal_friction: float | None = setting(_FACTOR, None, "μ_i, of intact rock.", _FRICTIONAL)
    dry_friction: float | None = setting(_FACTOR, None, "μ_d, of rubble.", _FRICTIONAL)
    weibull_k: float | None = setting(Number("m^-3", above=0), None, "Flaw density.", _BRITTLE)
    weibull_m: float | None = setting(Number(least=1), None, "Flaw exponent.", _BRITTLE)


@dataclass(frozen=True, kw_only=True)
class SphSettings:
    kernel: str = setting(Choice("cubic"), "cubic", "The smoothing kernel.")
    eta: float = setting(
        Number(least=0.8, most=4), 1.3, "The initial smoothing length over the mean spacing."
    )
    smoothing: str = setting(
        Choice("adaptive", "constant"), "adaptive", "Whether h follows the density."
    )
    smoothing_ceiling: float = setting(
        Number(least=1, most=100),
        2.0,
        "The largest h over a particle's initial one.",
        {"smoothing": ("adaptive",)},
    )
    correction_tensor: bool = setting(
        Flag(), True, "Correct the gradients of shear, so that a solid keeps its angular momentum."
    )
    stress_rotation: bool = setting(Flag(), True, "Turn the stress with the material (Jaumann).")
    viscosity_alpha: float = setting(_FACTOR, 1.5, "Linear term of the artificial viscosity.")
    viscosity_beta: float = setting(_FACTOR, 3.0, "Quadratic term of the artificial viscosity.")
    courant: float = setting(Number(above=0, most=1), 0.2, "The step over h/c.")
    derivative_factor: float = setting(
        _FRACTION, 0.2, "The largest relative change of energy, density or stress; 0 is no limit."
    )
    divergence_factor: float = setting(
        _FRACTION, 0.005, "The largest |∇·v| times the step; 0 is no limit."
    )


_TREE: Condition = {"method": ("tree",)}
_GRAVITY: Condition = {"method": ("tree", "direct")}


@dataclass(frozen=True, kw_only=True)
class GravitySettings:
    method: str = setting(Choice("tree", "direct", "none"), "tree", "Barnes-Hut, or all pairs.")
    opening_angle: float = setting(
        Number(least=0.01, most=1.15), 0.5, "Smaller is more accurate, and slower.", _TREE
    )
    order: int = setting(
        Choice(0, 2, 3, 4), 3, "Monopole, quadrupole, octupole or hexadecapole.", _TREE
    )
    timestep_factor: float = setting(
        _FRACTION,
        0.2,
        "In SPH phases, the gravity step over √(h/g); 0 evaluates gravity at every step.",
        _GRAVITY,
    )
    max_timestep: float = setting(_TIME, 5.0, "The longest gravity step in SPH phases.", _GRAVITY)


_NBODY: Condition = {"solver": ("nbody",)}
_BOUNCING: Condition = _NBODY | {"collisions": ("bounce", "merge-or-bounce")}
_CHOOSING: Condition = _NBODY | {"collisions": ("merge-or-bounce",)}


@dataclass(frozen=True, kw_only=True)
class PhaseSettings:
    solver: str = setting(
        Choice("relax", "sph", "nbody"), MISSING, "Damped settling, SPH, or hard spheres."
    )
    duration: float = setting(Number("s", least=0), MISSING, "Simulated time.")
    max_steps: int | None = setting(
        Count(0), None, "End the phase after this many steps (for each body, when settling)."
    )
    max_timestep: float | None = setting(_TIME, None, "The longest step.")
    snapshot_interval: float | None = setting(
        _TIME, None, "Simulated time between snapshots. The start and the end always get one."
    )
    damping: float | None = setting(
        Number("1/s", least=0),
        None,
        "δ of the settling. By default 4 c/R of each body.",
        {"solver": ("relax",)},
    )
    collisions: str = setting(
        Choice("merge", "bounce", "merge-or-bounce", "none"), "merge", "What spheres do.", _NBODY
    )
    restitution_normal: float = setting(_FRACTION, 0.5, "1 is elastic.", _BOUNCING)
    restitution_tangential: float = setting(
        Number(least=-1, most=1), 1.0, "1 is smooth, 0 ends the sliding.", _BOUNCING
    )
    merge_speed_limit: float = setting(
        _POSITIVE, 1.0, "Merge only below this part of the mutual escape speed.", _CHOOSING
    )
    merge_spin_limit: float = setting(
        _POSITIVE, 1.0, "Merge only below this part of the merger's breakup spin.", _CHOOSING
    )
    handoff_density: str = setting(
        Choice("material", "current"),
        "material",
        "Which density gives an SPH particle its radius: the material's ρ₀, or the particle's.",
        _NBODY,
    )
    timestep_factor: float = setting(
        Number(above=0, most=1), 0.03, "The step over 1/√(Gρ) of the densest sphere.", _NBODY
    )
