"""How the models of fracture depend on the resolution."""

from typing import Any

from validation.bench import BEYOND_PLAIN_SPH, Bench
from validation.impacts import IMPACTS
from validation.solids import core_mass

_SCHEME: dict[str, Any] = {"sph.scheme": "reconstructed"}
# Each model's keys, and its counts of particles.
_MODELS: dict[str, tuple[dict[str, Any], tuple[int, ...]]] = {
    "discrete": ({}, (30_000, 100_000, 300_000, 1_000_000)),
    "cap": ({"damage_cap": True}, (30_000, 100_000, 300_000)),
    "shear": ({"shear_damage": "collins"}, (30_000, 100_000)),
    "tensor": ({"fracture": "tensor"}, (30_000,)),
    "continuous": ({"flaws": "continuous"}, (30_000, 100_000, 300_000, 1_000_000)),
}
# Where that was tried, the core is then within 0.005 of its mass at 60 µs. Its ringing drives
# continuous flaws for longer.
_DURATION, _CONTINUOUS = "24 us", {"phase.shatter.duration": "36 us", "sph.damage_factor": 0}
_AFTER_50_SECONDS = {
    "sph.smoothing": "adaptive",
    "body.target.equilibrium": "none",
    "phase.settle.duration": 0,
    "phase.impact.duration": 50,
    "phase.reaccumulate.duration": 0,
}
_FLAWS, _BODY_COUNTS = ("discrete", "continuous"), (10_000, 30_000, 100_000, 300_000)
_ALLOWED = 0.05
_BASIS = "The aim is a core that is good to 5 points at 1e5 particles."


def _keys_of(model: str, *materials: str) -> dict[str, Any]:
    keys = _MODELS[model][0]
    own = keys if model == "continuous" else {"damage_cap": False} | keys
    return {f"material.{name}.{key}": value for name in materials for key, value in own.items()}


def core_convergence(bench: Bench) -> None:
    """The core of the basalt sphere over the resolution, with each model of fracture."""
    bench.independent_of = BEYOND_PLAIN_SPH
    for name, (_, counts) in _MODELS.items():
        changes = _SCHEME | {"phase.shatter.duration": _DURATION}
        changes |= _keys_of(name, "basalt", "nylon")
        changes |= _CONTINUOUS if name == "continuous" else {}
        cores = {}
        for count in counts:
            label = f"{name}-{count}"
            run = bench.run("basalt-sphere", label, changes | {"body.target.particles": count})
            cores[count] = core_mass(run.last)
            bench.show(f"{name}, {count} particles: mass of the core", cores[count], key=label)
        if counts[-1] > 100_000:
            bench.expect(
                f"{name}: change from 1e5 particles to {counts[-1]}",
                cores[counts[-1]] - cores[100_000],
                -_ALLOWED,
                _ALLOWED,
                basis=_BASIS,
                known_miss=name != "continuous",
                key=f"{name}-change",
            )


def fracture_models(bench: Bench) -> None:
    """The bound mass of a large body over the resolution, with each model of fracture."""
    for name in _MODELS:
        changes = _SCHEME | _keys_of(name, "basalt") | _AFTER_50_SECONDS
        changes |= {"sph.damage_factor": 0} if name == "continuous" else {}
        for count in _BODY_COUNTS if name in _FLAWS else _BODY_COUNTS[:2]:
            label = f"{name}-{count}"
            run = bench.run("family", label, changes | {"body.target.particles": count})
            bound = run.phases["impact"]["bound_mass_fraction"]
            bench.show(f"{name}, {count} particles: bound mass", bound, key=label)
    for impact in ("steep", "friction"):
        changes = _SCHEME | _keys_of("continuous", "basalt") | _AFTER_50_SECONDS | IMPACTS[impact]
        for count in _BODY_COUNTS:
            label = f"continuous-{impact}-{count}"
            own = {"sph.damage_factor": 0, "body.target.particles": count}
            run = bench.run("family", label, changes | own)
            bound = run.phases["impact"]["bound_mass_fraction"]
            bench.show(f"continuous, {impact}, {count} particles: bound mass", bound, key=label)
