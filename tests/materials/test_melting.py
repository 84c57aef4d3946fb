"""The melting curve, and the entropy, melt and vapor of a table."""

import numpy as np
import pytest
import tables_of_state as made_up

import hpcsph
from hpcsph.materials._mending import mended
from hpcsph.materials._sesame import read_state_table
from hpcsph.materials.eos.tabulated import _phases_of
from hpcsph.materials.response import response_of
from hpcsph.materials.states import is_vapor, toughness
from hpcsph.materials.table import material_table
from hpcsph.particles import Particles
from hpcsph.sph.peaks import start_peaks
from support import TINY, changed, resolved, run


@pytest.fixture(scope="module")
def table(comm, tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    return comm.on_root(lambda: made_up.write_table_of_state(folder / "rock.txt"))


def material(**keys):
    given = changed(TINY, {"body.target": {"material": "rock"}, "material.rock": keys})
    return resolved(given).physics.materials["rock"]


def specimen(rock, density, energy):
    """Sheared far beyond any strength."""
    p = Particles("sph", len(energy), density=density, energy=energy, mass=1.0)
    start_peaks(p, materials := material_table([rock]))
    p["stress"][:, 1] = 1e12
    return p, materials


def test_strength_falls_to_a_melting_point_that_rises_with_pressure():
    keys = {"eos": "linear", "melting_curve": "simon", "simon_pressure": 2e9, "simon_exponent": 2}
    temperature = np.array([200, 1000, 1399, 1401, 1401, 2700, 2900.0])
    pressure = np.array(
        [0, 0, 0, 0, 6e9, 6e9, 6e9]
    )  # At the second, the melting point has doubled.
    ratio = 1 + pressure / 2.67e10
    cold = 2.67e10 / 2700 * (np.log(ratio) + 1 / ratio - 1)
    p, materials = specimen(
        material(base="basalt", **keys), 2700 * ratio, cold + 840 * (temperature - 200)
    )
    left = np.tanh(1.2 * (np.where(pressure, 2800, 1400) / temperature - 1)).clip(0)
    # The cold curve is linear between points that are 0.4% apart, which is good to 0.03 K.
    np.testing.assert_allclose(response_of(p, materials)[2][:, 1] / 3.5e9 * 3**0.5, left, atol=1e-4)
    assert list(toughness(materials, p)[2:4] > 0) == [True, False]


def test_johnson_and_cook_keep_their_own_law_with_the_curve():
    keys = {
        "initial_yield": 1e8,
        "hardening_modulus": 0,
        "hardening_exponent": 1,
        "rate_sensitivity": 0,
    }
    iron = material(
        base="iron-core", strength="johnson-cook", thermal_exponent=2, eos="linear", **keys
    )
    p, materials = specimen(iron, 7800.0, 450 * 1611 * np.array([0, 0.5, 1.01]))
    np.testing.assert_allclose(response_of(p, materials)[2][:, 1] * 3**0.5, [1e8, 0.75e8, 0])


def test_the_latent_heats_of_a_table_are_found(table):
    phases = _phases_of(material(**made_up.MATERIAL | {"melting_point": 900}, eos_table=table))
    assert phases.melting_temperature == pytest.approx(made_up.MELTING)
    # The table's temperatures on either side add their own heat: 2 K of it, and 20 K.
    melting = (phases.melting_ends - phases.melting_starts) * made_up.MELTING
    assert melting == pytest.approx(made_up.LATENT + 2 * made_up.CAPACITY, rel=1e-3)
    boiling = (phases.boiling_ends - phases.boiling_starts) * made_up.BOILING
    assert boiling == pytest.approx(made_up.BOILING_HEAT + 22 * made_up.CAPACITY, rel=1e-3)


def test_melt_takes_its_latent_heat_and_is_known_before_the_release(table):
    rock = material(**made_up.MATERIAL, eos_table=table)
    share, released = np.array([-0.2, 0.25, 0.75, 1.2]), made_up.rest_density(made_up.MELTING)
    energy = made_up.condensed(released, made_up.MELTING)[0] + share * made_up.LATENT
    p, _ = specimen(rock, released, energy)
    np.testing.assert_allclose(p["melt_fraction"], share.clip(0, 1), atol=0.005)
    np.testing.assert_allclose(p["temperature"], [1400, 1500, 1500, 1600], atol=1)
    # Compressed along its adiabat, matter of 1400 K gets hot enough to melt, and would refreeze.
    ratio = np.array([1.0, 1.1])
    hot = made_up.condensed(released * ratio, 1400 * ratio**made_up.GRUNEISEN)
    p, _ = specimen(rock, released * ratio, hot[0])
    np.testing.assert_allclose(p["entropy"], hot[3], rtol=1e-4)
    assert p["temperature"][1] > 1460 and not p["melt_fraction"].any()


def test_only_what_would_boil_is_vapor_at_the_hand_off(table):
    liquid = made_up.rest_density(2900.0)
    states = [made_up.condensed(liquid, 2900.0), made_up.vapor(0.1, 3500.0)]
    rock = material(**made_up.MATERIAL, eos_table=table, incipient_vaporization=1e6)
    p, materials = specimen(rock, np.array([liquid, 0.1]), np.array([state[0] for state in states]))
    assert list(p["vapor_fraction"]) == [0, 1] and list(is_vapor(materials, p)) == [False, True]


def test_interpolation_is_monotonic_across_the_melting(table):
    energy = np.linspace(1.4e6, 2.3e6, 4000)
    p, materials = specimen(material(**made_up.MATERIAL, eos_table=table), 3107.0, energy)
    for values in (p["temperature"], p["entropy"], response_of(p, materials)[0]):
        assert np.diff(values).min() >= 0
    assert p["temperature"][0] < made_up.MELTING - 50 < made_up.MELTING + 50 < p["temperature"][-1]


def test_sesame_records_give_the_entropy_by_their_free_energy(tmp_path):
    density, temperature = np.meshgrid([2900.0, 3000, 3100], [300.0, 1000, 2000])
    energy, pressure, _, entropy = made_up.condensed(density, temperature)
    parts = [density[0] / 1e3, temperature[:, 0], pressure / 1e9, energy / 1e6]
    numbers = np.concatenate(
        [[3, 3], *map(np.ravel, [*parts, (energy - temperature * entropy) / 1e6])]
    )
    (tmp_path / "t.txt").write_text(" RECORD TYPE = 301 NWDS = 35\n" + " ".join(map(str, numbers)))
    np.testing.assert_allclose(read_state_table(tmp_path / "t.txt").entropy, entropy.T, rtol=1e-12)


@pytest.mark.mpi
def test_the_melt_of_a_table_is_kept_through_the_hand_off(table, folder):
    changes = {
        "run": {"provenance": True},
        "body.target": {"material": "rock", "temperature": "1400 K"},
        "material.rock": made_up.MATERIAL | {"eos_table": table},
    }
    result = run(changed(TINY, changes), folder)
    end = hpcsph.load(folder / "snapshots/impact_0001.hdf5")
    assert ((end.melt_fraction > 0) & (end.melt_fraction < 1)).any()
    for name in ("melt_fraction", "vapor_fraction"):
        found = result.summary["analysis"]["provenance"]["all"][name]
        assert found == pytest.approx(np.average(end[name], weights=end.mass))


def test_drops_have_the_entropy_of_their_energy_where_a_table_contradicts_itself(table):
    """As in ANEOS, the stretched states just below the melting point are those of the liquid."""
    right = read_state_table(table)
    is_apart = (right.pressure < 0) & (right.density[:, None] > 100)
    at_rest = made_up.condensed(made_up.rest_density(right.temperature), right.temperature)
    is_wrong = is_apart & (right.temperature > 1400) & (right.temperature < made_up.MELTING)
    energy = np.where(is_apart, at_rest[0] + 2 * made_up.LATENT * is_wrong, right.energy)
    broken = right._replace(energy=energy, pressure=np.where(is_apart, 0, right.pressure))
    found = mended(broken)
    assert (np.diff(found.energy, axis=1) >= 0).all() and (
        np.diff(found.entropy, axis=1) >= 0
    ).all()
    rows = is_apart & (right.temperature > 300) & (right.temperature < 2900)
    assert np.array_equal(found.energy[rows & ~is_wrong], energy[rows & ~is_wrong])
    # The next denser state is up to 0.7% denser, and so has up to 4 J/kg/K less.
    expected = np.interp(found.energy[rows], at_rest[0], at_rest[3])
    np.testing.assert_allclose(found.entropy[rows], expected, atol=5)
    assert np.abs(right.entropy[rows] - expected).max() > 100
