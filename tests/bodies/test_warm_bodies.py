"""Bodies that have a `temperature`."""

import numpy as np
import pytest
import tables_of_state as made_up
from scipy.integrate import solve_ivp

import hpcsph
from hpcsph import InputError
from hpcsph.constants import G
from support import assert_same_particles, by_id, changed, cli, resolved, run, write_ini

WARM = {
    "body.ball": {
        "diameter": "500 km", "particles": 1500, "material": "olivine", "layers": "iron 0.45",
        "temperature": "1500 K at 0.3, 150 K at 1",
    },
    "phase.rest": {"solver": "sph", "duration": 0},
}  # fmt: skip


@pytest.fixture(scope="module")
def table(comm, tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    return comm.on_root(lambda: made_up.write_table_of_state(folder / "rock.txt"))


def ball(**keys):
    return changed(WARM, {"body.ball": keys})


@pytest.mark.mpi
@pytest.mark.parametrize(
    "keys",
    [
        {"material": "porous-basalt", "spin_period": "6 h"},
        {"shape": "ellipsoid", "diameter": None, "size": "600, 500, 400 km"},
        {"boulders": 10, "matrix": "granite", "matrix_fraction": 0.3},
        {"diameter": None, "mass": 3e20},
    ],
)
def test_a_body_has_its_temperature_its_volume_and_its_mass(folder, keys):
    result = run(ball(**keys), folder)
    p, half = by_id(folder), np.array([300e3, 250e3, 200e3] if "size" in keys else [250e3] * 3)
    volume = p["mass"] / p["density"]
    if "mass" in keys:
        assert p["mass"].sum() == pytest.approx(3e20, rel=1e-8)
        half[:] = np.cbrt(0.75 / np.pi * volume.sum())
    place = np.linalg.norm(p["position"] / half, axis=1)
    # Another pressure than the sphere's does work of up to ΔP²/(ρK), which is below 1 K here.
    np.testing.assert_allclose(p["temperature"], np.interp(place, [0.3, 1], [1500, 150]), atol=1)
    # That pressure is within 1e8 Pa, or 0.4% of the softest modulus.
    np.testing.assert_allclose(volume, 4 / 3 * np.pi * half.prod() / len(volume), rtol=4e-3)
    assert result.summary["initial_mass"] == pytest.approx(p["mass"].sum(), rel=1e-12)
    assert not [text for text in result.warnings if "[body" in text or "[material" in text]


@pytest.mark.parametrize("temperature", ["1000 K", "adiabatic 1000 K"])
def test_a_planet_of_a_table_has_the_profile_of_its_free_energy(table, tmp_path, temperature):
    body = {"material": "rock", "layers": None, "diameter": "8000 km", "temperature": temperature}
    run(ball(**body) | {"material.rock": made_up.MATERIAL | {"eos_table": table}}, tmp_path)
    p, power = by_id(tmp_path), made_up.GRUNEISEN * ("adiabatic" in temperature)

    def state(density):
        heat = 1000 * (density / made_up.rest_density(1000)) ** power
        return heat, made_up.condensed(density, heat)[1]

    def slopes(r, y):
        stiffness = (state(1.00001 * y[0])[1] - state(y[0])[1]) / (1e-5 * y[0])
        return -G * y[1] * y[0] / r**2 / stiffness, 4 * np.pi * r**2 * y[0]

    # Inward from the surface, with the body's mass, whose error would grow at the center.
    radius = np.linalg.norm(p["position"], axis=1)
    start = made_up.rest_density(1000), p["mass"].sum()
    exact = solve_ivp(slopes, (4e6, 1.6e6), start, rtol=1e-9, dense_output=True).sol
    density, outer = exact(radius[radius > 1.6e6])[0], radius > 1.6e6
    assert density.max() > 1.15 * start[0]
    # The lattice gives the mass to about 0.3%, which is 5% of that within 0.4 of the radius.
    np.testing.assert_allclose(p["density"][outer], density, rtol=3e-3)
    np.testing.assert_allclose(p["temperature"][outer], state(density)[0], rtol=3e-3)


@pytest.mark.parametrize("eos", ["linear", "murnaghan", "custom"])
def test_any_equation_of_state_takes_a_temperature(tmp_path, eos):
    hpcsph.register("warm-rock", lambda density, energy: 1e11 * (density / 3500 - 1) + 5e3 * energy)
    own = {"eos": eos} | ({"eos_function": "warm-rock"} if eos == "custom" else {})
    run(ball(layers=None, temperature=1200) | {"material.olivine": own}, tmp_path)
    p = by_id(tmp_path)
    np.testing.assert_allclose(p["temperature"], 1200, atol=0.01)
    central = 2 / 3 * np.pi * G * (p["density"].mean() * 250e3) ** 2
    expected = central * (1 - (p["position"] ** 2).sum(axis=1) / 250e3**2)
    np.testing.assert_allclose(
        p["pressure"], expected, atol=2e-3 * central
    )  # It is squeezed by 0.1%.


def test_a_gas_gets_its_density_from_its_pressure_and_temperature(tmp_path):
    free = {
        "gravity": {"method": "none"},
        "material.gas": {"heat_capacity": 750, "adiabatic_index": 1.4},
    }
    run(ball(material="gas", layers=None, temperature=400, pressure=2.4e5) | free, tmp_path)
    np.testing.assert_allclose(by_id(tmp_path)["density"], 2.4e5 / (300 * 400))


@pytest.mark.mpi
def test_a_warm_impact_resumes_and_is_repeated_by_its_parameters(folder):
    hit = {"body.impactor": {"diameter": "200 km"}, "impact": {"speed": 4e3}}
    given = changed(ball(particles=400), hit | {"phase.rest": {"duration": 100}})
    run(given, folder / "whole")
    assert run(given, folder / "parts", callback=lambda step: step.number == 9).status == "stopped"
    with pytest.raises(InputError, match="heat_capacity: was"):
        run(given | {"material.iron": {"heat_capacity": 500}}, folder / "parts", resume=True)
    result = run(folder / "whole/params.ini", folder / "parts", resume=True)
    assert_same_particles(by_id(folder / "whole"), end := by_id(folder / "parts"), 0)
    assert end["peak_temperature"].max() > 1600 and not any(
        "no effect" in w for w in result.warnings
    )
    rest = {"body.rest": {"file": folder / "whole"}, "phase.rest": WARM["phase.rest"]}
    assert any("add that to [material.iron]" in w for w in run(rest, folder / "next").warnings)


def test_a_temperature_shows_what_it_changes_and_leaves_what_is_given():
    own = {"material.iron": {"melting_curve": "none"}, "material.olivine": {"melt_energy": 1e6}}
    parameters = resolved(WARM | own)
    sections = parameters.as_sections()
    assert [sections[f"material.{m}"]["melting_curve"] for m in ("olivine", "iron")] == [
        "simon",
        "none",
    ]
    assert sections["material.olivine"]["initial_temperature"] == "150 K"
    assert ["melt_energy: has no effect" in note for note in parameters.notes] == [True]


def test_check_compiles_nothing_for_a_warm_body(tmp_path):
    file, cache = write_ini(tmp_path / "warm.ini", WARM), tmp_path / "cache"
    done = cli("check", file, cwd=tmp_path, env={"HPCSPH_CACHE_DIR": str(cache)})
    assert done.returncode == 0 and not [path for path in cache.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"body.ball": {"temperature": "warm"}}, "is not a number"),
        ({"body.ball": {"temperature": "900 degC"}}, "takes kelvins"),
        ({"body.ball": {"temperature": "1500 K, 200 K"}}, "is no temperature"),
        ({"body.ball": {"temperature": "200 K at 1, 900 K at 0"}}, "does not go outward"),
        ({"body.ball": {"temperature": "900 K at 0, 200 K at 250 km"}}, "part of the body's size"),
        ({"body.ball": {"temperature": "30000 K"}}, "temperature: olivine has .* may be vapor"),
        ({"body.ball": {"temperature": "30000 K", "diameter": None, "mass": 1e20}}, "may be vapor"),
        ({"body.ball": {"energy": 1e5}}, "repeats energy"),
        ({"material.iron": {"initial_temperature": 300}}, "below the initial_temperature of iron"),
        ({"phase.rest": {"solver": "nbody"}}, "starts with nbody"),
        ({"body.ball": {"temperature": "adiabatic 900", "equilibrium": "none"}}, "self-gravity"),
        ({"body.ball": {"material": "gas", "layers": None}}, "cannot hold up a gas"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(changed(WARM, changes), tmp_path)
