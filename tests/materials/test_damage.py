"""The cap, continuous flaws, tensor damage and damage from shear."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hpcsph.compiled._principal_axes import from_principal, principal_axes
from hpcsph.compiled.algebra import AS_MATRIX, put_symmetric, scale_symmetric, symmetric_at
from hpcsph.compiled.jit import kernel
from hpcsph.compiled.threads import Threads
from hpcsph.materials.catalog import CATALOG
from hpcsph.materials.fracture import _tensor, crack_speed, draw_flaws
from hpcsph.materials.model_fields import ModelFields, start_model_fields
from hpcsph.materials.response import respond, response_of
from hpcsph.materials.softening import keep_pressure
from hpcsph.materials.table import material_table
from hpcsph.particles import Particles
from hpcsph.simulation.interrupts import Interrupts, Request
from hpcsph.sph import frames
from hpcsph.sph.boundaries import Walls
from support import IMPACT, assert_same_particles, by_id, changed, resolved, run, run_alone

BULK, SHEAR, DENSITY, K, M = 2.67e10, 2.27e10, 2700, 4e35, 9
YOUNG, CRACK_SPEED = 9 * BULK * SHEAR / (3 * BULK + SHEAR), 0.4 * 4593.3
UPPER, RADIUS, WEAKEST = np.triu_indices(3), 2.6e-3, 1e-3
STEP = 0.002 * RADIUS / CRACK_SPEED
TURN = Rotation.from_rotvec([0.3, -0.8, 0.5])


@kernel
def grow(p, table, radius, dt):
    m = table.records[0]
    response = respond(m, table.grids, p, 0)
    stress, pressure = scale_symmetric(response.acting_share, response.stress), response.pressure
    if m.has_crack_tensor:
        _tensor.note_growth(m, p, 0, stress, pressure, radius, 0.0)
    speed = crack_speed(m.fracture, (m, p, 0, stress, pressure, p.crack[0] ** 3), 0.0)
    p.crack[0] = min(p.crack[0] + dt * speed / radius, 1.0)


class Specimen:
    """One particle of a linear solid. It has 8 flaws, from a strain of 1e-3 to 2e-3."""

    def __init__(self, damage=0.0, **changes):
        changes = {"eos": "linear", "strength": "elastic"} | changes
        self.table = material_table([dataclasses.replace(CATALOG["basalt"], **changes)])
        self.p = Particles("sph", 1, density=DENSITY, flaws=[WEAKEST, 8, 3], crack=np.cbrt(damage))
        start_model_fields(self.p, self.table)
        self._fields = ModelFields(Threads(), self.table)

    def load(self, stress, steps=0, dt=STEP, radius=RADIUS):
        """Holds the strain at which intact rock has this stress. Returns the one that acts."""
        mean = np.trace(stress) / 3
        self.p["density"] = DENSITY * (1 - mean / BULK)
        self.p["stress"] = (stress - mean * np.eye(3))[UPPER]
        for _ in range(steps):
            grow(self.p.arrays(), self.table, radius, dt)
            self._fields.advance(self.p, dt)
        return self.acting

    @property
    def acting(self):
        pressure, _, stress = response_of(self.p, self.table)
        return stress[0, AS_MATRIX] - pressure[0] * np.eye(3)

    @property
    def cracks(self):
        return self.p["crack_tensor"][0, AS_MATRIX]


def pull(*overloads):
    return WEAKEST * YOUNG * np.diag(np.array(overloads, float))


def turned(tensor):
    return TURN.as_matrix() @ tensor @ TURN.as_matrix().T


@pytest.mark.parametrize("fracture", ["grady-kipp", "tensor"])
@pytest.mark.parametrize(("overload", "active"), [(0.99, 0), (1.01, 1.01**3), (1.5, 3.375), (3, 8)])
def test_the_cap_stops_the_damage_at_the_active_share_of_the_flaws(fracture, overload, active):
    capped, free = (Specimen(fracture=fracture, damage_cap=cap) for cap in (True, False))
    for specimen in capped, free:
        specimen.load(pull(overload, 0, 0), 600)
    one_step = 0.002 * np.cbrt(active)
    assert capped.p["crack"][0] == pytest.approx(np.cbrt(active / 8), abs=one_step)
    assert free.p["crack"][0] == pytest.approx(float(active > 0))


@pytest.mark.parametrize("spacing", [1e-3, 1e-4])
@pytest.mark.parametrize("rate", [100, 1000])
def test_continuous_flaws_give_grady_and_kipps_strength_at_any_resolution(spacing, rate):
    """At a constant rate D ∝ tᵐ⁺³, so the stress E ε (1 − D) peaks at D = 1/(m + 4)."""
    coefficient = K * (3 / (M + 3) * CRACK_SPEED / 2.6) ** 3
    strain = (rate**3 / ((M + 4) * coefficient)) ** (1 / (M + 3))
    specimen, one, steps = Specimen(flaws="continuous"), np.ones(1), 500
    drawn = 1, np.arange(1), spacing**3 * one, one / spacing**3, specimen.table.records
    specimen.p["flaws"] = draw_flaws(*drawn, np.zeros(1, np.int32))
    dt = strain / rate / steps
    stresses = [
        specimen.load(np.diag([YOUNG * rate * dt * n, 0, 0]), 1, dt, 2.6 * spacing)[0, 0]
        for n in range(600)
    ]
    assert max(stresses) == pytest.approx(YOUNG * strain * (M + 3) / (M + 4), rel=1 / steps)


def test_continuous_flaws_start_at_the_weakest_flaw_of_the_body():
    specimen, volume = Specimen(flaws="continuous"), np.array([1e-9])
    drawn = 1, np.arange(1), volume, np.array([1e5]), specimen.table.records
    specimen.p["flaws"] = draw_flaws(*drawn, np.zeros(1, np.int32))
    for share in 0.99, 1.01:
        specimen.load(np.diag([share * YOUNG * (K * 1e-4) ** (-1 / M), 0, 0]), 1)
        assert (specimen.p["crack"][0] > 0) == (share > 1)


@kernel
def decompose(tensors, values):
    for i in range(len(tensors)):
        found, axes = principal_axes(symmetric_at(tensors, i, 0))
        values[i, 0], values[i, 1], values[i, 2] = found
        put_symmetric(tensors, i, 0, from_principal(found, axes))


def test_principal_axes_are_those_of_lapack():
    rng = np.random.default_rng(1)
    exact = rng.choice([0, 1, 1 + 1e-9, -2, 1e-7, 1e6], (500, 3))
    axes = Rotation.random(500, rng).as_matrix()
    axes[::5] = np.eye(3)
    matrices = axes * exact[:, None] @ axes.transpose(0, 2, 1)
    tensors, values = np.ascontiguousarray(matrices[:, *UPPER]), np.empty((500, 3))
    decompose(tensors, values)
    bound = 1e-14 * abs(exact).max(axis=1, keepdims=True)
    assert (abs(np.sort(values) - np.linalg.eigvalsh(matrices)) <= bound).all()
    assert (abs(tensors - matrices[:, *UPPER]) <= bound).all()


@pytest.mark.parametrize(
    "changes",
    [{}, {"strength": "von-mises"}, {"strength": "drucker-prager", "damaged_cohesion": 1e6}],
)
def test_damage_that_is_the_same_in_all_directions_acts_as_the_scalar_does(changes):
    scalar, tensor = (Specimen(0.4, fracture=name, **changes) for name in ("grady-kipp", "tensor"))
    for stress in np.random.default_rng(2).normal(0, 1e8, (20, 3, 3)):
        stress = stress + stress.T
        np.testing.assert_allclose(tensor.load(stress), scalar.load(stress), atol=1e-4)
    for steps in 30, 300:
        found, wanted = (one.load(pull(1.5, 1.5, 1.5), steps) for one in (tensor, scalar))
        np.testing.assert_allclose(found, wanted, atol=1e-4)
        assert tensor.p["crack"] == pytest.approx(scalar.p["crack"], rel=1e-12)
    assert tensor.p["crack"] == 1


def test_each_tension_opens_its_own_crack_and_leaves_the_strength_along_that():
    specimen = Specimen(fracture="tensor")
    specimen.load(pull(1.5, 1.2, 0.5), 100)
    np.testing.assert_allclose(specimen.cracks, np.diag([0.3, 0.24, 0]), atol=1e-5)
    specimen.load(pull(3, 0, 0), 300)
    assert specimen.p["crack"] == pytest.approx(1)
    stress = 1e7 * np.array([[1, 2, 3], [2, 4, 5], [3, 5, 6.0]])
    roots = np.sqrt([0, 1 - 0.24**3, 1])
    np.testing.assert_allclose(specimen.load(stress), stress * np.outer(roots, roots), atol=100)
    np.testing.assert_allclose(specimen.load(pull(-1, -1, -1)), pull(-1, -1, -1), atol=1e-4)


def cracked(frame=lambda tensor: tensor, **changes):
    specimen = Specimen(fracture="tensor", **changes)
    for stress in np.random.default_rng(3).normal(0, 3e7, (8, 3, 3)):
        specimen.load(frame(stress + stress.T), 40)
    assert np.ptp(np.linalg.eigvalsh(specimen.cracks)) > 0.1
    return specimen


@pytest.mark.parametrize("strength", ["elastic", "drucker-prager"])
def test_tensor_damage_does_not_depend_on_the_frame(strength):
    plain, other = cracked(strength=strength), cracked(turned, strength=strength)
    np.testing.assert_allclose(other.cracks, turned(plain.cracks), atol=1e-12)
    np.testing.assert_allclose(other.acting, turned(plain.acting), atol=1e-3)
    frames.turn(plain.p, TURN.as_rotvec())
    np.testing.assert_allclose(plain.acting, other.acting, atol=1e-3)


def test_cracks_turn_with_the_material():
    specimen, steps = cracked(), 100
    before, specimen.p["spin"] = specimen.cracks, TURN.as_rotvec() / (steps * STEP)
    specimen.load(pull(0, 0, 0), steps)
    np.testing.assert_allclose(specimen.cracks, turned(before), atol=steps**-2)
    np.testing.assert_allclose(*map(np.linalg.eigvalsh, (specimen.cracks, before)), atol=1e-13)


def test_cracks_are_mirrored_at_a_wall():
    specimen, mirror = cracked(), np.diag([-1, 1, 1])
    before, specimen.p["position"] = specimen.acting, [-0.1, 0.5, 0.5]
    walls = {"x": "mirror", "low": "0, 0, 0", "high": "1, 1, 1"}
    alone = {"body.a": {"diameter": 0.1, "particles": 100, "position": "0.5, 0.5, 0.5"}}
    alone |= {"phase.a": IMPACT["phase.impact"], "gravity": {"method": "none"}}
    Walls(resolved(alone | {"boundaries": walls}).physics.boundaries).bring_back(specimen.p, 0.0)
    np.testing.assert_allclose(specimen.acting, mirror @ before @ mirror, atol=1e-3)


@pytest.mark.parametrize(
    ("damage", "changes"),
    [(0, {"fracture": "tensor"}), (1, {"strength": "drucker-prager", "damaged_cohesion": 1e3})],
)
def test_softening_keeps_the_tension_of_cracked_rock_and_of_cohesive_rubble(damage, changes):
    specimen = Specimen(damage, **changes)
    specimen.load(pull(3, 0, 0), 300)
    before, soft = specimen.load(pull(0.5, 0.5, 0.5)), Specimen(softening=0.01, **changes).table
    assert np.trace(before) > 0
    keep_pressure(specimen.p, specimen.table, soft)
    specimen.table = soft
    assert np.isfinite(specimen.p["prestress"]).all()
    np.testing.assert_allclose(specimen.acting, before, atol=1e-6 * before.max())


@pytest.mark.parametrize(
    ("pressure", "failure", "fracture", "integrator"),
    [
        (-2e7, 0.01, "none", "predictor-corrector"),
        (2e7, 0.03, "none", "runge-kutta"),
        (5e7, 0.075, "tensor", "runge-kutta"),
        (9e7, 0.55, "tensor", "predictor-corrector"),
    ],
)
def test_shear_damage_is_the_plastic_strain_over_that_at_failure(
    folder, pressure, failure, fracture, integrator
):
    """A slab is squeezed along x and stretched along y. Its middle has not felt the faces."""
    count, rate, strain, steps, limit = 13, 1e6, 0.008, 20, 1e8
    position = (np.indices((count,) * 3).reshape(3, -1).T - count // 2) / count
    density = DENSITY * (1 + pressure / BULK)
    slab = {"position": position, "velocity": position * [-rate, rate, 0], "density": density}
    rock = {"eos": "linear", "yield_limit": limit, "melt_energy": 1e30, "fracture": fracture}
    rock |= {"shear_damage": "collins", "brittle_ductile_pressure": 4e7}
    rock |= {"brittle_plastic_pressure": 6e7} | ({"weibull_k": 1} if fracture == "tensor" else {})
    parameters = {
        "run": {"precision": "double"},
        "body.slab": {},
        "material.basalt": rock,
        "sph": {"integrator": integrator, "viscosity_alpha": 0, "viscosity_beta": 0},
        "gravity": {"method": "none"},
        "phase.p": {"solver": "sph", "duration": strain / rate},
    }
    parameters["phase.p"]["max_timestep"] = strain / rate / steps
    run(parameters, folder, bodies={"slab": slab | {"mass": density / count**3}})
    plastic = strain - limit / np.sqrt(3) / (2 * SHEAR)
    found = by_id(folder)["damage"][count**3 // 2]
    assert found == pytest.approx(plastic / failure, abs=strain / steps / failure)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "options",
    [
        {"fracture": "tensor", "damage_cap": True, "shear_damage": "collins"},
        {"flaws": "continuous", "shear_damage": "collins", "strength": "drucker-prager"},
    ],
)
def test_they_work_on_any_ranks_and_survive_a_restart(comm, folder, monkeypatch, options):
    # With continuous flaws, round-off grows tenfold in 20 steps, and so the run is short.
    impact = changed(
        IMPACT,
        {"material.basalt": options, "phase.impact": {"max_steps": 80}},
        gravity={"method": "none"},
    )
    run_alone(comm, impact, folder / "one")
    polls = itertools.count(1)
    monkeypatch.setattr(Interrupts, "poll", lambda _: Request(0 if next(polls) % 31 else 4))
    while run(impact, folder / "many", resume=True).status == "stopped":
        pass
    assert 0.01 < by_id(folder / "one")["damage"].mean() < 0.99
    assert_same_particles(by_id(folder / "one"), by_id(folder / "many"), 1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"flaws": "continuous", "damage_cap": True}, "damage_cap: has no effect with flaws ="),
        ({"fracture": "none", "damage_cap": True}, "damage_cap: has no effect with fracture ="),
        ({"strength": "elastic", "shear_damage": "collins"}, "shear_damage: has no effect with"),
    ],
)
def test_an_option_without_effect_is_named(options, words):
    assert words in resolved(changed(IMPACT, {"material.basalt": options})).notes[0]
