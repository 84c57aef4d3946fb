from types import SimpleNamespace

import numpy as np
import pytest

from faults import CHECKOUT, FAULTS
from validation import PROBLEMS, exact
from validation.bench import Bench
from validation.hygiea import damped_period
from validation.kills import kill_and_resume
from validation.solids import is_closed

# These have no small version that could meet the reference; other tests cover their parts.
FULL_SIZE_ONLY = (
    "core-convergence", "threshold-convergence", "large-targets-default",
    "fluid-convergence", "auto-handoff", "auto-handoff-merging", "fine-handoff",
    "rubble-references", "rubble-shapes", "family-shapes",
    "settled", "convergence", "weak-impact", "giant-impact", "thresholds", "small-targets",
    "critical-rotator", "spinning-targets", "spinning-families", "karin", "hygiea-family", "hygiea",
    "satellites", "aggregate-family", "equal-mass", "softening", "elongated", "shape-map",
    "beyond-the-map", "kills", "many-ranks", "large-targets", "dart-sphere", "dart-convergence",
    "half-space", "dart", "individual-steps", "critical-spin", "tidal-limit", "beside-lammps",
    "step-size", "bands", "disk-faults", "verney-cylinder", "overshoot", "intervals",
    "forecasts", "sand", "hera", "hera-targets", "atlas", "atlas-handoff",
    "warm-body", "table-shocks", "table-cost", "vesta", "carried-remnant", "battered",
    "fracture-models", "dart-sensitivity", "beside-swift",
)  # fmt: skip


ON_ONE_RANK = ("cubes", "spin-up")  # One rank resolves their collisions, so a second only waits.


def assert_meets_its_reference(comm, folder, name):
    bench = Bench(folder / name, comm.size, test_ranks=comm)
    PROBLEMS[name](bench)
    assert not bench.misses


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("name", [n for n in PROBLEMS if n not in FULL_SIZE_ONLY + ON_ONE_RANK])
def test_a_small_version_meets_its_reference(comm, folder, name):
    if comm.size > 2:
        pytest.skip("Two ranks are enough for these longer runs.")
    assert_meets_its_reference(comm, folder, name)


@pytest.mark.parametrize("name", ON_ONE_RANK)
def test_aggregates_meet_their_reference(comm, folder, name):
    assert_meets_its_reference(comm, folder, name)


def test_the_exact_piston_agrees_with_exactpack():
    """The figures are those of LANL's ExactPack for `EPpiston(model="hypo")`, in SI."""

    def gruneisen(density, energy):
        density = min(density, 3500)  # The search for a root must stay below the pole.
        strain = 1 - 2790 / density
        hugoniot = 2790 * 5330**2 * strain / (1 - 1.34 * strain) ** 2
        return hugoniot + 2 * density * (energy - hugoniot * strain / (2 * 2790))

    waves = exact.piston_waves(exact.Solid(2790, gruneisen, 2.86e10, 2.6e8), 100)
    assert [(w.speed, w.velocity, w.density, w.pressure) for w in waves] == [
        pytest.approx((6520.6597437, 29.572102232, 2802.7106842, 364661296.87), rel=1e-8),
        pytest.approx((5505.5284587, 100, 2839.2268219, 1445554964.1), rel=1e-8),
    ]


def test_a_slow_plate_shares_its_speed_by_the_elastic_impedances():
    flyer, target = np.sqrt([2700 * (7.52e10 + 4 / 3 * 2.65e10), 7800 * (1.28e11 + 4 / 3 * 7.6e10)])
    _, (wave,) = exact.plate_impact(exact.ALUMINUM, exact.IRON, 0.1)
    assert wave.velocity == pytest.approx(0.1 * flyer / (flyer + target), rel=1e-4)
    assert wave.stress == pytest.approx(target * wave.velocity, rel=1e-4)


def test_a_strong_shock_overruns_its_precursor():
    """With a linear pressure and no shear, U (U − u) is the squared speed of sound."""
    solid = exact.Solid(1000, lambda density, _: 4e6 * (density - 1000), 1e7, 1e3)
    (wave,) = exact.piston_waves(solid, 1000)
    assert wave.speed * (wave.speed - 1000) == pytest.approx(4e6, rel=1e-5)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_stiff_shell_on_a_grid_stops_where_its_energy_says(dimensions):
    shell = exact.Shell(dimensions, bulk_modulus=1.18e12, shear_modulus=1.51e12)
    radii = shell.compressible_radii(shell.speed(0.05), 1.05 * shell.stopping_time(0.05), 8)
    # The grid is of second order, and its cells are a twentieth of the inner radius.
    assert radii == pytest.approx([0.05, shell.moved(0.1, 0.05)], rel=0.05**2)


def test_a_run_that_is_killed_ends_as_an_unbroken_one(tmp_path):
    counts = kill_and_resume(tmp_path, 2, 3, 0.3)
    assert (counts["kills"], counts["exit code"], counts["differences"]) == (3, 0, 0)


def test_the_period_of_a_damped_swing_is_found_despite_noise():
    time = np.linspace(2, 10, 49)
    signal = np.exp(-0.5 * time) * np.cos(2 * np.pi * time / 2.4 + 1) + 0.1
    signal += np.random.default_rng(1).normal(0, 0.002, len(time))
    assert damped_period(time, signal) == pytest.approx(2.4, abs=0.02)


@pytest.mark.parametrize(
    ("value", "known_miss", "verdict", "fails"),
    [
        (0.5, False, "ok", False),
        (2, False, "MISS", True),
        (2, True, "miss", False),
        (0.5, True, "GONE", True),
        (np.nan, True, "MISS", True),
    ],
)
def test_only_a_change_of_a_verdict_fails(tmp_path, capsys, value, known_miss, verdict, fails):
    bench = Bench(tmp_path, 1)
    bench.expect("x", value, 0, 1, basis="An exact solution.", known_miss=known_miss)
    assert (capsys.readouterr().out.split()[0], bool(bench.misses)) == (verdict, fails)


@pytest.mark.parametrize(("value", "verdict"), [(0.5, "ok"), (2, "miss"), (np.nan, "MISS")])
def test_a_miss_by_chance_is_shown_and_does_not_fail(tmp_path, capsys, value, verdict):
    bench = Bench(tmp_path, 1)
    bench.expect("x", value, 0, 1, basis="A single run.", is_chance=True)
    assert (capsys.readouterr().out.split()[0], bool(bench.misses)) == (verdict, verdict == "MISS")


@pytest.mark.parametrize(("bounds", "basis"), [((), "An exact solution."), ((0, 1), "")])
def test_a_check_needs_a_bound_and_a_basis(tmp_path, bounds, basis):
    with pytest.raises(AssertionError):
        Bench(tmp_path, 1).expect("x", 0.5, *bounds, basis=basis)


@pytest.mark.parametrize(("depth", "closed"), [(0, True), (0.7, True), (1, False)])
def test_a_ring_is_open_only_if_a_crack_goes_through(depth, closed):
    grid = np.indices((81, 81, 1)).reshape(3, -1).T - (40.3, 40.2, 0)
    radius = np.hypot(*grid.T[:2])
    before, radius = grid[(radius > 30) & (radius < 40)], radius[(radius > 30) & (radius < 40)]
    # Above the +x axis, the outer part of the wall is lifted out of the plane.
    angle = np.arctan2(before[:, 1], before[:, 0])
    lift = 20 * np.maximum(1 - angle / 2, 0) * (angle > 0) * (radius > 40 - 10 * depth)
    fields = {
        "body": np.zeros(len(before)),
        "id": np.arange(len(before)),
        "smoothing_length": [1.3],
    }
    start, end = (
        SimpleNamespace(position=position, **fields)
        for position in (before, before + np.outer(lift, (0, 0, 1)))
    )
    assert is_closed(start, end, 0) == closed


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_still_has_its_place(name):
    fault = FAULTS[name]
    assert (CHECKOUT / "hpcsph" / fault.file).read_text("utf-8").count(fault.right) == 1
