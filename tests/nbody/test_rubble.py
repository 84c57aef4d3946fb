"""Rubble against plain soft spheres, brute force, Euler's equations and the conservation laws."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.distance import pdist, squareform
from scipy.spatial.transform import Rotation

import hpcsph
from hpcsph.constants import G
from hpcsph.errors import InputError
from hpcsph.fields import FORGIVEN
from hpcsph.io.checkpoint import LATEST, read_checkpoint
from hpcsph.nbody._rubble import neighbors
from hpcsph.nbody.soft._settings import RUBBLE_DEFAULTS
from support import (
    IMPACT,
    assert_same_particles,
    by_id,
    changed,
    gathered_particles,
    history,
    history_vector,
    resolved,
    run,
    run_alone,
    write_table,
)

RUBBLE = {"solver": "nbody", "collisions": "rubble"}
MASS = 4500 * 4 / 3 * math.pi * 1e9


def cloud(comm, path, seed, spread=0.0, boulders=0, side=6):
    """Spheres of about 1 km that do not touch yet, and fall together at some m/s."""
    rng, count = np.random.default_rng(seed), side**3
    grid = np.indices((side,) * 3).reshape(3, -1).T
    position = 2.6e3 * (grid - (side - 1) / 2) + rng.uniform(-150, 150, (count, 3))
    velocity = -4e-4 * position + rng.normal(0, 3, (count, 3))
    size = 1 + spread * rng.uniform(-1, 1, count)
    # Each boulder is a block of the grid, and the long ones lie on several ranks.
    block = grid[:, 1] // 2 * 3 + grid[:, 2] // 2
    more = {"aggregate": np.where(block < boulders, block, -1)} if boulders else {}
    columns = {"position": position, "velocity": velocity, "mass": MASS * size**3}
    return write_table(comm, path, **columns, radius=1e3 * size, **more)


def falling(file, duration, **keys):
    return {
        "run": {"precision": "double", "history_interval": 1},
        "body.cloud": {"file": str(file)},
        "gravity": {"method": "direct"},
        "phase.p": RUBBLE | {"duration": duration} | keys,
    }


@pytest.mark.mpi
def test_equal_spheres_move_as_plain_soft_spheres_of_that_stiffness_do(comm, folder):
    file = cloud(comm, folder / "c.csv", 1)
    steps = {"max_timestep": 50, "max_overlap": 1e-4, "steps_per_contact": 60}
    figures = run(falling(file, 200, **steps), folder / "rubble").summary["phases"][0]["rubble"]
    stiffness = MASS / 2 * (math.pi / figures["contact_duration"]) ** 2
    soft = RUBBLE_DEFAULTS | steps | {"collisions": "soft", "stiffness": stiffness}
    soft["max_overlap"] = 0.005  # It then only gives the same margin for a contact.
    run(falling(file, 200, **soft), folder / "soft")
    ours, theirs = by_id(folder / "rubble"), by_id(folder / "soft")
    assert (np.linalg.norm(ours["spin"], axis=1) > 0).sum() > 100
    # They differ only by the small torque that soft spheres take out, which the hits amplify.
    for name in ("position", "velocity", "spin"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-4 * np.ptp(theirs[name]))


@pytest.mark.mpi
@pytest.mark.parametrize("seed", [2, 3])
def test_no_contact_is_missed_although_the_tables_must_grow(comm, folder, monkeypatch, seed):
    monkeypatch.setattr(neighbors, "_SPARE_PAIRS", 0)
    monkeypatch.setattr(neighbors, "_GHOST_MARGIN", 0.3)
    file = cloud(comm, folder / "c.csv", seed, spread=0.12, boulders=2)
    for end in 300, 900, 2500:
        run(falling(file, end, timestep_factor=0.1), folder / "out", resume=True)
        s = gathered_particles(comm, read_checkpoint(comm, folder / "out" / LATEST)[0]["active"])
        touch = squareform(pdist(s["position"])) < s["radius"] + s["radius"][:, None]
        touch &= (s["aggregate"] != s["aggregate"][:, None]) | (s["aggregate"] < 0)
        row, slot = np.nonzero(s["contacts"] >= 0)
        held = {
            frozenset(pair) for pair in zip(s["id"][row], s["contacts"][row, slot], strict=True)
        }
        assert held >= {frozenset(s["id"][pair]) for pair in np.argwhere(np.triu(touch, 1))}
        assert touch.sum() > len(s) + 10
        # A contact that was found too late would have had its overlap forgiven.
        assert not s["contact_springs"][row, slot, FORGIVEN].any()


@pytest.mark.mpi
def test_rubble_conserves_moves_alike_on_any_ranks_and_resumes_to_the_same_bits(comm, folder):
    file = cloud(comm, folder / "c.csv", 4, spread=0.12, boulders=3)
    brief, whole = falling(file, 500), changed(falling(file, 4000), gravity={"method": "tree"})
    run_alone(comm, brief, folder / "alone")
    run(brief, folder / "brief")
    assert_same_particles(by_id(folder / "alone"), by_id(folder / "brief"), 1e-8)
    summary = run(whole, folder / "whole").summary
    for stop in 30, 200:
        run(whole, folder / "broken", resume=True, callback=lambda step, n=stop: step.number > n)
    run(whole, folder / "broken", resume=True)
    assert_same_particles(by_id(folder / "whole"), by_id(folder / "broken"), 0)
    rows, start = history(folder / "whole"), by_id(folder / "whole/snapshots/p_0000.hdf5")
    scale = start["mass"] @ np.linalg.norm(start["velocity"], axis=1)
    assert np.ptp(history_vector(rows, "momentum"), axis=0).max() < 1e-12 * scale
    turning = history_vector(rows, "angular_momentum")
    assert np.ptp(turning, axis=0).max() < 1e-3 * np.linalg.norm(turning[0])
    # The steps are of second order, and a contact turns by π/15 in one.
    assert abs(summary["phases"][0]["energy_error"]) < (math.pi / 15) ** 2
    end = by_id(folder / "whole")
    for label in set(start["aggregate"]) - {-1}:
        before, after = (pdist(s["position"][s["aggregate"] == label]) for s in (start, end))
        np.testing.assert_allclose(after, before, rtol=1e-10)


@pytest.mark.mpi
def test_a_boulder_that_spins_far_beyond_breakup_tumbles_by_eulers_equations(comm, folder):
    arm = 2e3 * (np.indices((5, 3, 2)).reshape(3, -1).T - [2, 1, 0.5])
    spin = np.array([1e-3, 8e-3, 2e-3])  # It is near the middle axis, which is unstable.
    spins = dict(zip(("spin_x", "spin_y", "spin_z"), spin, strict=True))
    table = {"position": arm, "velocity": np.cross(spin, arm), "mass": MASS, "radius": 1e3}
    run(
        falling(write_table(comm, folder / "b.csv", **table, **spins, aggregate=0), 3e3),
        folder / "o",
    )
    squares = (arm**2).sum(axis=0)
    moments = squares.sum() - squares + 0.4e6 * len(arm)

    def rates(_, q):
        turn = Rotation.from_quat(q)
        own = turn.inv().apply(moments * spin) / moments
        return np.append(q[3] * own + np.cross(q[:3], own), -q[:3] @ own) / 2

    q = solve_ivp(rates, (0, 3e3), [0, 0, 0, 1], rtol=1e-11, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(
        by_id(folder / "o")["position"], Rotation.from_quat(q).apply(arm), atol=1
    )


@pytest.mark.mpi
def test_the_hand_off_keeps_the_volume_of_the_matter_and_an_intact_target_whole(folder):
    gentle = {
        "impact": {"speed": 300},
        "body.target": {"diameter": 1e3, "spin_period": 1200, "particles": 500},
        "body.impactor": {"diameter": 150, "particles": 10, "damage": 1},
        "material.basalt": {"fracture": "none"},
        "phase.impact": {"duration": 2, "max_steps": "none"},
        "phase.p": RUBBLE | {"duration": 2400},
    }
    figures = run(changed(IMPACT, gentle), folder).summary["analysis"]
    s, remnant = hpcsph.load(folder), figures["largest_remnant"]
    assert len(set(s.aggregate[s.body == 0]) - {-1}) == 1
    assert (s.aggregate[s.body == 1] == -1).all()
    assert remnant["mass_fraction"] == pytest.approx(1, abs=0.01)
    assert remnant["diameter"] == pytest.approx(1e3 * remnant["mass_fraction"] ** (1 / 3))
    assert remnant["spin_period"] == pytest.approx(1200, rel=0.1)  # Rubble would fly apart.
    assert figures["spins"]["beyond_limit"] == 0
    assert s.filling.mean() == pytest.approx(0.6, rel=0.03)
    assert np.ptp(s.filling) > 0.3


@pytest.mark.mpi
def test_rubble_orbits_a_point_mass_and_lands_on_it(comm, folder):
    mass, distance = 1e18, 3e5
    position = [[distance, 0, 0], [0, 6e4, 0], [distance + 1999, 0, 0]]
    speed = math.sqrt(G * mass / (distance + 1e3))
    table = {"velocity": [[0, speed, 0], [0, 0, 0], [0, speed, 0]], "mass": MASS, "radius": 1e3}
    file = write_table(comm, folder / "c.csv", position=position, **table)
    planet = {"body.planet": {"kind": "point-mass", "mass": mass, "diameter": 1e5}}
    quarter = math.pi / 2 * (distance + 1e3) / speed
    summary = run(changed(falling(file, quarter), planet), folder / "out").summary
    assert summary["analysis"]["point_masses"][0]["accreted_mass"] == pytest.approx(MASS)
    remnant = summary["largest_remnant"]
    assert remnant["particles"] == 2
    np.testing.assert_allclose(remnant["position"], [0, distance + 1e3, 0], atol=1e-3 * distance)


def test_rubble_that_is_too_soft_for_its_collisions_says_so(comm, tmp_path):
    pile = {"diameter": 1e3, "particles": 200, "packing": "random"}
    crash = {"body.a": pile, "body.b": pile, "phase.p": RUBBLE | {"duration": 1500}}
    for speed, is_too_soft in (0.3, False), (6, True):
        summary = run(crash | {"impact": {"speed": speed}}, tmp_path / str(speed)).summary
        assert any("too soft" in text for text in summary["warnings"]) == is_too_soft


def test_the_defaults_of_rubble_show_in_the_parameters_and_yield_to_the_users():
    phases = {"phase.p": RUBBLE | {"duration": 1, "static_friction": 0.5}}
    written = resolved(changed(IMPACT, phases)).as_sections()["phase.p"]
    assert (written["static_friction"], written["rolling_friction"]) == ("0.5", "1.05")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"gravity.method": "none"}, "self-gravity"),
        ({"handoff": "packed"}, "lattice"),
        ({"failure": "rigid", "tensile_strength": 1}, "stay whole"),
    ],
)
def test_settings_that_do_not_go_with_rubble_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        resolved(changed(IMPACT, {"phase.p": RUBBLE | {"duration": 1} | keys}))
