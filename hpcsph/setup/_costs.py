"""The forecast of a run's memory and of its time on one core.

Each is a sum of amounts of work times their prices. `scripts/fit-costs` measures the prices.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from hpcsph.constants import G
from hpcsph.declarations import Field
from hpcsph.numerics.smoothing import SUPPORTS
from hpcsph.setup._workload import PhaseLoad, Workload
from hpcsph.setup.forecast import _shatters
from hpcsph.setup.steps import quiet_step

# They are for one core of an AMD EPYC with AVX-512. A price of 0 was too small to be measured.
SECONDS = {
    "sph step": 0.0,
    "gravity": 1.26e-6,
    "updates": 1.9e-7,
    "solid": 1.83e-7,
    "rubble": 1.48e-7,
    "merging step": 0.000175,
    "merging": 7.86e-7,
    "block steps": 6.78e-8,
    "start": 1.3,
    "glass": 2.49,
    "random packing": 1.67,
    "set-up and analysis": 0.0,
    "fragments": 5.81e-5,
    "bytes": 9.77e-9,
    "hard step": 0.00083,
    "individual steps": 1.05e-7,
    "bounces": 6.29e-8,
    "aggregates": 5.93e-6,
    "soft step": 0.0,
    "soft contacts": 8.29e-8,
    "granular lists": 8e-7,
    "granular contacts": 2.2e-8,
}
BYTES = {
    "rank": 248e6,
    "glass": 38.6e6,
    "scratch": 373.0,
    "hard spheres": 3220.0,
    "soft spheres": 3830.0,
    "fields": 1.0,
}
_BOUNCING = ("bounce", "aggregate")
_EVALUATIONS = {"runge-kutta": 4, "bulirsch-stoer": 13}
_SUMMATION = 2.0  # A summed density takes about one more pass over the pairs.
_DOUBLE, _RECONSTRUCTED = 1.5, 1.25  # The benchmarks `hydro` and `schemes` measure these factors.
_POTENTIALS_OF_A_PHASE = 4  # For its start, its end and its bound mass.
_LEAF = 1.5  # The particles of a leaf share a list, which so reaches this many spacings farther.
_USUAL_REACH = 2.6  # In spacings.
_USUAL_COUNT, _USUAL_PARTNERS = 1e4, 2e3  # A tree of so many sums about so many terms for each.
_PILE_GROWTH = 1.8  # The bounces in a step of a dense pile grow as this power of its spheres.
_LISTS, _DOUBLE_ROWS = 0.25, 1.2  # The lists' part of a step's memory, and the factor of double.


def row_bytes(fields: Iterable[Field]) -> int:
    return sum(np.dtype(field.dtype).itemsize * math.prod(field.shape) for field in fields)


def _neighbors(work: Workload, load: PhaseLoad) -> float:
    """Over those of the default kernel in three dimensions."""
    sph = load.phase.physics.sph
    reach = SUPPORTS[sph.kernel] * sph.eta
    return float((reach + _LEAF) ** work.parameters.run.dimensions / (_USUAL_REACH + _LEAF) ** 3)


def _gravity(load: PhaseLoad, count: float) -> float:
    """The work of one evaluation, in particles of a usual tree."""
    gravity = load.phase.physics.gravity
    if gravity.method != "tree":
        return count**2 / _USUAL_PARTNERS * (gravity.method == "direct")
    depth = math.log(count + 1) / math.log(_USUAL_COUNT)
    return count * depth * (0.5 / gravity.opening_angle) ** 2


def _particle_steps(work: Workload, load: PhaseLoad) -> float:
    if not load.phase.settings.settles:
        return load.steps * load.first
    rates = [1 / quiet_step(work.bodies, body, load.phase) for body in work.bodies]
    return load.steps * float(np.average([body.count for body in work.bodies], weights=rates))


def _of_sph(work: Workload, load: PhaseLoad) -> dict[str, float]:
    sph, gravity, first = load.phase.physics.sph, load.phase.physics.gravity, work.bodies[0]
    passes = _EVALUATIONS.get(sph.integrator, 1) * (_SUMMATION if sph.density == "summation" else 1)
    updates = _particle_steps(work, load)
    pairs = passes * updates * _neighbors(work, load)
    pairs *= _DOUBLE if work.parameters.run.precision == "double" else 1
    pairs *= _RECONSTRUCTED if sph.reconstruction else 1
    fall = math.sqrt(sph.eta * first.finest * first.radius**2 / (G * first.mass))
    interval = min(gravity.max_timestep, gravity.timestep_factor * fall)
    pulls = min(load.duration / interval if interval else math.inf, load.steps)
    amounts = {"sph step": passes * load.steps, "gravity": pulls * _gravity(load, load.first)}
    is_rubble = _shatters(work.bodies, work.parameters, load.phase)
    if sph.step_levels and first.grading:
        return amounts | {"individual steps": pairs}
    return amounts | {"updates": passes * updates, "rubble" if is_rubble else "solid": pairs}


def _of_spheres(work: Workload, load: PhaseLoad) -> dict[str, float]:
    settings, steps = load.phase.settings, load.steps
    if settings.is_soft:
        return {"soft step": steps, "soft contacts": _particle_steps(work, load)}
    if settings._is_rubble:
        first = work.bodies[0]
        strides = load.duration / settings._gravity_step(first.mass / first.volume)
        return {
            "gravity": strides * _gravity(load, load.first),
            "granular lists": strides * load.first,
            "granular contacts": steps * load.first,
        }
    is_pulled = load.phase.physics.surroundings.does_work or work.parameters.point_masses
    if settings.accretes and settings.step_levels and not is_pulled:
        early = min(steps, 2**settings.step_levels)  # Until then most spheres have neighbors.
        return {
            "merging step": steps,
            "merging": early * _gravity(load, load.first),
            "block steps": steps * _gravity(load, load.last),
        }
    pull = steps * _gravity(load, load.last)
    amounts = {"hard step": steps, "gravity": pull}
    if settings.collisions not in _BOUNCING:
        return amounts
    is_bonded = settings.collisions == "aggregate" or any(b.settings.bonded for b in work.bodies)
    if is_bonded:
        return amounts | {"aggregates": steps * load.last}
    return amounts | {"bounces": steps * max(load.last - work.fragments, 0) ** _PILE_GROWTH}


def phase_amounts(work: Workload, load: PhaseLoad) -> dict[str, float]:
    return (_of_sph if load.phase.settings.particle_kind == "sph" else _of_spheres)(work, load)


def _has_packing(work: Workload, *names: str) -> bool:
    return any(not body.file and body.settings.packing in names for body in work.bodies)


def other_amounts(work: Workload, written: float) -> dict[str, float]:
    """Of all that lies outside the steps. `written` are the bytes of the output."""
    potentials = 0.0
    for load in work.phases:
        is_sph = load.phase.settings.particle_kind == "sph"
        rows = is_sph * load.steps / work.parameters.run.history_interval
        potentials += (rows + _POTENTIALS_OF_A_PHASE) * _gravity(load, load.last)
    return {
        "start": 1,
        "glass": _has_packing(work, "glass"),
        "random packing": _has_packing(work, "random"),
        "set-up and analysis": work.particles,
        "fragments": work.fragments,
        "gravity": potentials,
        "bytes": written,
    }


def core_seconds(work: Workload, written: float, prices: Mapping[str, float] = SECONDS) -> float:
    parts = [other_amounts(work, written), *(phase_amounts(work, load) for load in work.phases)]
    return sum(priced(amounts, prices) for amounts in parts)


def memory_amounts(work: Workload) -> Mapping[str, float]:
    """Of the phase that needs the most."""

    def of_phase(load: PhaseLoad) -> dict[str, float]:
        settings, count = load.phase.settings, load.first
        amounts: dict[str, float] = {"rank": 1, "glass": _has_packing(work, "glass")}
        amounts["fields"] = count * row_bytes(field for field in load.fields if field.kept)
        if settings.particle_kind == "sph":
            rows = _DOUBLE_ROWS if work.parameters.run.precision == "double" else 1
            scratch = (1 - _LISTS) * rows + _LISTS * _neighbors(work, load)
            return amounts | {"scratch": count * scratch}
        if settings.is_soft or settings._is_rubble:
            return amounts | {"soft spheres": count}
        return amounts | {"hard spheres" if settings.collisions in _BOUNCING else "scratch": count}

    return max(map(of_phase, work.phases), key=lambda amounts: priced(amounts, BYTES))


def priced(amounts: Mapping[str, float], prices: Mapping[str, float]) -> float:
    return sum(amount * prices[name] for name, amount in amounts.items() if prices.get(name))
