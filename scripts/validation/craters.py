"""Small, fast impactors on weak bodies: the momentum enhancement β."""

import functools
import itertools
import warnings

import numpy as np

import hpcsph
from validation.bench import Bench, Run

_COHESION = "material.regolith.damaged_cohesion"
# Raducan and Jutzi 2022, by friction and then by cohesion in Pa.
_SPHERE = {
    0.6: {50: 3.63, 10: 4.18, 1: 4.66, 0: 4.93},
    0.8: {50: 3.32, 10: 3.69, 1: 4.05, 0: 4.27},
}
# By porosity, friction and cohesion in Pa, from the tracers that Raducan et al. 2019 published.
_HALF_SPACE = {
    (0.2, 0.6, 1e3): 3.16, (0.2, 0.6, 1e4): 2.49, (0.2, 0.6, 1e5): 1.95, (0.2, 0.2, 1e4): 6.23,
    (0.2, 0.4, 1e4): 3.58, (0.2, 0.8, 1e4): 1.97, (0.2, 1.0, 1e4): 1.71, (0.2, 1.2, 1e4): 1.58,
    (0.1, 0.6, 1e4): 2.91, (0.3, 0.6, 1e4): 2.18, (0.5, 0.6, 1e4): 1.65,
}  # fmt: skip
# The sand with which that paper repeats laboratory impacts, but with the grains of the example.
_SAND: dict[str, float | str] = {
    "distension": 1.538, "compaction_rate": 0.92, "elastic_volume_strain": -1.3e-4,
    "power_law_distension": 1.29, "damaged_cohesion": 0,
}  # fmt: skip
# Sand's friction angle is about 33°. A cavity loads it in triaxial compression, where that is a
# coefficient of 0.77. In plane strain it is 0.55, which that paper takes.
_SAND_FRICTIONS = (0.77, 0.55)
_CONSTANTS: dict[str, dict[str, float]] = {
    "example": {},
    "soft-pores": {"elastic_pressure": 1e6, "solid_pressure": 2.13e8},  # Those of pumice.
    "stiff-pores": {"elastic_pressure": 2e8, "solid_pressure": 2e9},  # Those of porous-basalt.
    "shear-modulus": {"shear_modulus": 2e9},
    "friction": {"dry_friction": 0.42},
}
_AGREE = "Published codes agree to 10% in β."
_SCALING = "Housen and Holsapple 2011 fit sand with H₁ = 0.59. Sands scatter about that by 20%."
_SLOPE = "The granular targets of Housen and Holsapple 2011, Table 3, have μ from 0.35 to 0.45."
_MEASURED = 3.61  # Cheng et al. 2023, at 2400 kg/m^3.
_CODES = (
    "Published codes agree to 10% in β, and the time at which they lower the moduli moves it by as "
    "much again."
)
_OWN = "Numerical choices may move β by less than the 5% to which DART's was measured."
_FINE = "DART's β was measured to 5%, and halving the spacing removes about 0.6 of the error."
_SHIPPED = 1.5e4  # The examples have so many particles.


def _momentum_error(run: Run) -> float:
    """With what was taken out after the individual steps, or else it could not differ from 0."""
    rows = run.history("crater")
    parts = [rows[f"momentum_{x}"] + rows[f"removed_momentum_steps_{x}"] for x in "xyz"]
    momentum = np.stack(parts, axis=1)
    return float(np.linalg.norm(momentum - momentum[0], axis=1).max() / np.linalg.norm(momentum[0]))


def dart_sphere(bench: Bench) -> None:
    """β of a 150 m sphere over its cohesion and friction, beside Raducan and Jutzi 2022."""
    found = {}
    for row, run in bench.sweep("sweep-dart", "grid", {}):
        friction, cohesion = float(row["material.regolith.dry_friction"]), float(row[_COHESION])
        beta = found[friction, cohesion] = run.summary["beta"]
        published = _SPHERE[friction][round(cohesion)]
        what = f"β at friction {friction:g} and {cohesion:g} Pa"
        bounds, key = (0.85 * published, 1.15 * published), f"{friction:g} {cohesion:g}"
        bench.expect(what, beta, *bounds, basis=_CODES, known_miss=True, key=key)
        bench.show("  over theirs, less 1", beta / published - 1, key=f"{key} difference")
    disordered = sum(
        found[weak] <= found[strong]
        for weak, strong in itertools.permutations(found, 2)
        if weak[0] <= strong[0] and weak[1] <= strong[1]
    )
    bench.expect(
        "weaker targets with a smaller β",
        disordered,
        0,
        0,
        basis="In their grid, a weaker target always has a larger β.",
    )


def dart_sensitivity(bench: Bench) -> None:
    """How β of the sphere responds to the constants that the published runs leave open."""
    for name, keys in _CONSTANTS.items():
        changes = {f"material.regolith.{key}": value for key, value in keys.items()}
        run = bench.run("dart-sphere", name, changes | {"body.target.particles": 8e3})
        bench.show(f"β, {name}", run.summary["beta"], key=name)


def dart_convergence(bench: Bench) -> None:
    """β with half of every spacing, and with a late stage that begins over twice as late."""
    for example in ("half-space", "dart-sphere"):
        usual = bench.run(example, example).summary["beta"]
        bench.show(f"β of {example}", usual, key=example)
        finer = bench.run(example, f"{example}-finer", {"body.target.particles": 8 * _SHIPPED})
        change, key = finer.summary["beta"] / usual - 1, f"{example} finer"
        title, is_missed = "  relative change with half the spacing", example == "dart-sphere"
        bench.expect(title, change, -0.03, 0.03, basis=_FINE, known_miss=is_missed, key=key)
    later = bench.run("dart-sphere", "later", {"impact.late_mach": 0.05}).summary["beta"]
    title = "  relative change with half the late_mach"
    bench.expect(title, later / usual - 1, -0.05, 0.05, basis=_OWN, key="later")


def individual_steps(bench: Bench) -> None:
    """The sphere with individual steps and with one step for all."""
    own = bench.run("dart-sphere", "individual")
    shared = bench.run("dart-sphere", "shared", {"sph.step_levels": 0})
    change = own.summary["beta"] / shared.summary["beta"] - 1
    bench.expect("relative change of β", change, -0.02, 0.02, basis=_OWN, key="change")
    bench.show("their time over the one step's", own.minutes / shared.minutes, key="time")
    bench.expect(
        "error of the momentum before its reset, over the impactor's",
        _momentum_error(own),
        high=0.4**2,
        basis="The scheme is of second order, and its steps are at most 0.4 h/c.",
        key="momentum",
    )
    bench.expect(
        "error of the momentum, over the impactor's",
        _momentum_error(shared),
        high=1e-3,
        basis="It is conserved. β is quoted to three digits.",
    )


def _half_space_beta(bench: Bench, row: tuple[float, float, float], particles: float) -> float:
    porosity, friction, cohesion = row
    changes = {
        "material.regolith.distension": 1 / (1 - porosity),
        "material.regolith.dry_friction": friction,
        _COHESION: cohesion,
        "body.target.particles": particles,
    }
    label = "-".join(f"{x:g}" for x in (*row, particles))
    return float(bench.run("half-space", label, changes).summary["beta"])


def half_space(bench: Bench) -> None:
    """β of a flat target over its porosity, friction and cohesion, beside iSALE's."""
    matches = 0
    for row, published in _HALF_SPACE.items():
        coarse, fine = (_half_space_beta(bench, row, n * _SHIPPED) for n in (1, 4))
        # The error is taken to be of first order in the spacing.
        limit, key = fine + (fine - coarse) / (4 ** (1 / 3) - 1), " ".join(f"{x:g}" for x in row)
        bench.show(f"porosity, friction and cohesion {key}: β as shipped", coarse, key=key)
        bench.show("  with four times the particles", fine, key=f"{key} finer")
        bench.show("  extrapolated", limit, key=f"{key} limit")
        matches += bench.expect(
            "  that over theirs, less 1",
            limit / published - 1,
            -0.1,
            0.1,
            basis=_AGREE,
            is_chance=True,
            key=f"{key} difference",
        )
    bench.expect("rows within 10%", matches, low=9, basis=_AGREE, key="matches")


def _scaled_diameter(gravity: float) -> float:
    """Housen and Holsapple's gravity regime, for 310 kg of 1000 kg/m³ at 7 km/s."""
    density, mu, nu, radius = 2650 / 1.538, 0.41, 0.4, 0.42
    scaled = (gravity * radius / 7e3**2) ** (-mu / (2 + mu))
    scaled *= (density / 1000) ** ((2 + mu - 6 * nu) / (3 * (2 + mu)))
    return float(2 * 0.59 * scaled * (310 / density) ** (1 / 3))


def sand(bench: Bench) -> None:
    """Craters in sand over two decades of gravity, beside Housen and Holsapple's scaling."""
    unfitted = 0
    for friction, gravity in itertools.product(_SAND_FRICTIONS, (0.1, 1.0, 10.0)):
        wanted, key = _scaled_diameter(gravity), f"{friction:g} {gravity:g}"
        growth, is_first = (wanted / 2 / gravity) ** 0.5, friction == _SAND_FRICTIONS[0]
        changes: dict[str, object] = {f"material.regolith.{k}": v for k, v in _SAND.items()}
        changes |= {
            "material.regolith.dry_friction": friction,
            "surroundings.uniform_gravity": f"{-gravity}, 0, 0",
            "phase.crater.duration": 4 * growth,
            "phase.crater.snapshot_interval": growth / 2,
        }
        run = bench.run("half-space", key.replace(" ", "-"), changes)
        diameter = run.summary["analysis"]["crater"]["diameter"] or np.nan
        bench.show(f"friction {friction:g}: diameter at {gravity:g} m/s², m", diameter, key=key)
        bench.show("  by the scaling", wanted, key=f"{key} scaling")
        # The ejecta are still in flight in the first snapshot after the start.
        with warnings.catch_warnings(action="ignore", category=hpcsph.ResultWarning):
            mu = hpcsph.analyze(run.snapshots()[1].path).figures["crater"]["ejecta"]["mu"]
        expect = functools.partial(bench.expect, known_miss=not is_first and gravity >= 1)
        difference, title = diameter / wanted - 1, "  μ of its ejecta"
        expect(
            "  over that, less 1", difference, -0.2, 0.2, basis=_SCALING, key=f"{key} difference"
        )
        if mu is None:
            unfitted += 1
            bench.show(title, "none", key=f"{key} mu")
        else:
            expect(title, mu, 0.35, 0.45, basis=_SLOPE, key=f"{key} mu")
    bench.expect("runs whose ejecta give no μ", unfitted, high=0, basis=_SLOPE, known_miss=True)


def dart(bench: Bench) -> None:
    """Plausible strengths of Dimorphos bracket the β that was measured."""
    usual = bench.run("dart", "usual")
    bench.show("β of the example", usual.summary["beta"], key="example")
    bench.show("its minutes", usual.minutes)
    weak, strong = (bench.run("dart", f"{y}", {_COHESION: y}).summary["beta"] for y in (0, 100))
    basis = "Cheng et al. 2023 measure 3.61, for 2400 kg/m³."
    bench.expect("β without cohesion", weak, low=_MEASURED, basis=basis, key="weak")
    bench.expect("β at 100 Pa", strong, high=_MEASURED, basis=basis, key="strong")
