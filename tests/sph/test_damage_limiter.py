"""Damage in a periodic rod of uniform stress, which stays at rest and has an exact end state."""

import numpy as np
import pytest

from hpcsph.parallel.communicator import Communicator
from hpcsph.particles import Particles
from hpcsph.sph.solver import SphSolver
from support import resolved

DENSITY, BULK, SHEAR, COUNT = 2700.0, 2.67e10, 2.27e10, 24
WEAKEST, FLAWS = 1e-3, 8  # The exponent is 3, so all flaws are active at twice that strain.
STRENGTH = WEAKEST * 9 * BULK * SHEAR / (3 * BULK + SHEAR)
ALONE = Communicator()
INTEGRATORS = {
    "default": {},
    "euler": {"predictor": "euler"},
    "leapfrog": {"integrator": "leapfrog"},
    "runge-kutta": {"integrator": "runge-kutta"},
    "conserving": {"heating": "conserving"},
    "individual": {"step_levels": 3},
}


def cracks_in_time(comm, threads, shear, pressure, sph=None, cap=False):
    """D^⅓ after each step. The largest shear stress and the pressure are in tensile strengths."""
    parameters = resolved({
        "run": {"dimensions": 1, "precision": "double"},
        "body.rod": {"shape": "box", "size": COUNT, "particles": COUNT},
        "material.basalt": {"eos": "linear", "strength": "elastic", "damage_cap": cap},
        "sph": sph or {},
        "gravity": {"method": "none"},
        "boundaries": {"low": -COUNT / 2, "high": COUNT / 2, "x": "periodic"},
        "phase.p": {"solver": "sph", "duration": 1},
    })  # fmt: skip
    ids, h = np.arange(comm.rank, COUNT, comm.size), parameters.physics.sph.eta
    p = Particles(
        "sph", len(ids), id=ids, position=np.outer(ids - (COUNT - 1) / 2, [1, 0, 0]), mass=DENSITY,
        density=DENSITY, initial_density=DENSITY, smoothing_length=h, initial_smoothing_length=h,
    )  # fmt: skip
    solver = SphSolver(comm, threads, p, parameters.physics, parameters.run)
    solver.start()
    p["flaws"], p["density"] = [WEAKEST, FLAWS, 3], DENSITY * (1 + pressure * STRENGTH / BULK)
    p["stress"] = shear * STRENGTH * np.array([1, 0, 0, -0.5, 0, -0.5])
    found = []
    for _ in range(60):
        solver.step(solver.timestep)
        found.append(comm.max(p["crack"].max(initial=0)))
    return np.array(found)


def relieved(shear, pressure):
    """The flaws close where (1 − D) S − P falls to (1 − D) times the tensile strength."""
    return np.cbrt(1 - pressure / (shear - 1))


@pytest.mark.mpi
@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_under_pressure_the_damage_ends_where_it_has_relieved_the_flaws(comm, threads, integrator):
    for shear, pressure in (5, 3.9), (5, 2), (9, 1):
        found = cracks_in_time(comm, threads, shear, pressure, INTEGRATORS[integrator])
        # The bisections leave 1/128 of the growth in a step and a half, of `damage_factor` each.
        assert found[-1] == pytest.approx(relieved(shear, pressure), abs=1.5 * 0.2 / 128)


def test_without_the_limiter_the_last_step_goes_too_far(threads):
    pressures = np.linspace(0.5, 3.9, 6)
    ends = [cracks_in_time(ALONE, threads, 5, P, {"damage_limiter": False})[-1] for P in pressures]
    assert np.mean(ends - relieved(5, pressures)) > 10 * 1.5 * 0.2 / 128


def test_tension_breaks_the_rock_as_it_does_without_the_limiter(threads):
    with_it, without = (
        cracks_in_time(ALONE, threads, 1, -0.5, {"damage_limiter": on}) for on in (True, False)
    )
    assert with_it[-1] == 1
    np.testing.assert_array_equal(with_it, without)


def test_the_damage_does_not_pass_its_cap(threads):
    found = cracks_in_time(ALONE, threads, 1, -0.5, cap=True)
    assert found[-1] == pytest.approx(np.cbrt(1.5**3 / FLAWS), abs=1.5 * 0.2 / 128)
