import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial import KDTree

import hpcsph
from hpcsph.bodies.impact import approach
from hpcsph.bodies.packings import make_packing
from hpcsph.config.settings import ImpactSettings
from hpcsph.constants import G
from support import IMPACT, assert_same_particles, by_id, changed, run, write_table

START = changed(IMPACT, {"phase.impact": {"max_steps": 0}})


@pytest.mark.parametrize(("kind", "gap"), [("hcp", 1.12), ("cubic", 0.999), ("spiral", 0.5)])
@pytest.mark.parametrize("count", [100, 5000])
def test_packings_fill_a_ball_evenly(kind, gap, count):
    packing = make_packing(kind, count, 1)
    points = packing.points(0, packing.count)
    spacing = (count / packing.count) ** (1 / 3)
    assert count <= packing.count < count + 4 * count**0.5
    pieces = [packing.points(a, b) for a, b in [(0, 37), (37, 37), (37, packing.count)]]
    np.testing.assert_array_equal(np.concatenate(pieces), points)
    np.testing.assert_allclose(points.mean(axis=0), 0, atol=1e-12)
    assert KDTree(points).query(points, 2)[0][:, 1].min() > gap * spacing
    squared_radius = (0.75 * count / np.pi) ** (2 / 3)
    np.testing.assert_allclose((points**2).mean(axis=0), squared_radius / 5, rtol=2 / count**0.5)


@pytest.mark.parametrize("angle", [0, 15, -45, 80])
@pytest.mark.parametrize(("speed", "attraction"), [(3.0, 0.0), (3.0, 1.0), (1.2, 1.0)])
def test_bodies_touch_at_the_given_speed_and_angle(angle, speed, attraction):
    start = np.concatenate(approach(ImpactSettings(speed=speed, angle=angle), 1.0, 5.0, attraction))

    def touch(_, y):
        return np.linalg.norm(y[:3]) - 1

    touch.terminal = True
    orbit = solve_ivp(
        lambda _, y: [*y[3:], *(-attraction * y[:3] / np.linalg.norm(y[:3]) ** 3)],
        (0, 50), start, events=touch, rtol=1e-11, atol=1e-12, max_step=0.02,
    )  # fmt: skip
    expected = [np.cos(np.radians(angle)), np.sin(np.radians(angle)), 0, -speed, 0, 0]
    np.testing.assert_allclose(orbit.y_events[0][0], expected, atol=1e-7)


@pytest.mark.mpi
def test_mass_spin_and_hydrostatic_pressure(folder):
    extra = {"body.target": {"spin_period": "10 h"}, "impact": {"frame": "center-of-mass"}}
    run(changed(START, extra), folder)
    p = by_id(folder)
    target = p["body"] == 0
    np.testing.assert_array_equal(p["id"], np.arange(len(target)))
    assert p["mass"][target].sum() == pytest.approx(2700 * np.pi / 6 * 1e15)
    assert (~target).sum() >= 100
    np.testing.assert_allclose(p["mass"] @ p["velocity"] / p["mass"].sum(), 0, atol=1e-9)
    offset, motion = (p[k][target] - p[k][target].mean(axis=0) for k in ("position", "velocity"))
    spin = 2 * np.pi / 36000
    np.testing.assert_allclose(motion, np.cross([0, 0, spin], offset), atol=1e-9)
    central = (2 / 3 * np.pi * G * 2700 - spin**2 / 3) * 2700 * 5e4**2
    expected = central * (1 - (offset**2).sum(axis=1) / 5e4**2)
    np.testing.assert_allclose(p["pressure"][target], expected, atol=1e-6 * central)


@pytest.mark.mpi
def test_a_snapshot_is_a_body(folder):
    run(changed(IMPACT, {"phase.impact": {"max_steps": 150}}), folder / "first")
    again = {"body.old": {"file": folder / "first"}, "phase.more": START["phase.impact"]}
    run(again, folder / "second")
    before = by_id(folder / "first")
    assert 0 < before["damage"].mean() < 1
    assert_same_particles(before, by_id(folder / "second"), 1e-12)
    assert hpcsph.load(folder / "second").header.bodies == ["old/target", "old/impactor"]


@pytest.mark.mpi
def test_a_table_is_a_body_that_keeps_its_ids(comm, folder):
    position = 100 * make_packing("hcp", 300, 1).points(0, 300)
    columns = {"position": position, "velocity": 0 * position, "mass": 2.7e9}
    path = write_table(comm, folder / "a.csv", **columns, id=7 + 2 * np.arange(300), damage=0.5)
    body = {"file": path, "velocity": "1, 0, 0 km/s"}
    run({"body.a": body, "phase.p": START["phase.impact"]}, folder / "out")
    p = by_id(folder / "out")
    np.testing.assert_array_equal(p["id"], 7 + 2 * np.arange(300))
    np.testing.assert_array_equal(p["position"], position)
    np.testing.assert_allclose(p["smoothing_length"], 130)
    np.testing.assert_allclose(p["damage"], 0.5)
    assert (p["velocity"] == [1000, 0, 0]).all()

    write_table(comm, path, **columns, id=np.arange(300) % 299)
    with pytest.raises(hpcsph.InputError, match="has the id 0 twice"):
        run({"body.a": body, "phase.p": START["phase.impact"]}, folder / "never")
    assert not (folder / "never").exists()


def test_overlapping_bodies_are_refused(folder):
    with pytest.raises(hpcsph.InputError, match="overlaps target"):
        run(changed(START, impact=None), folder / "never")
