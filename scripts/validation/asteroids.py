"""Whole asteroids under their own gravity."""

import itertools

from validation.bench import Bench

_NO_LATER_PHASES = {"phase.expand.duration": 0, "phase.reaccumulate.duration": 0}
_OPENSPH_BOUND, _OPENSPH_HEAT = 0.45, 0.35


def family(bench: Bench) -> None:
    """The family example after 200 s, beside OpenSPH 0.4.1 on the same problem."""
    bound = {}
    for precision in ("double", "mixed"):
        run = bench.run("family", precision, _NO_LATER_PHASES | {"run.precision": precision})
        rows, bound[precision] = run.history("impact"), run.phases["impact"]["bound_mass_fraction"]
        impact_energy = rows["kinetic_energy"][0]
        drift = abs(rows["total_energy"] - rows["total_energy"][0]).max() / impact_energy
        heat = rows["internal_energy"][-1] / impact_energy
        bench.expect(
            f"{precision}: bound mass",
            bound[precision],
            _OPENSPH_BOUND - 0.08,
            _OPENSPH_BOUND + 0.08,
        )
        bench.expect(f"{precision}: heat", heat, _OPENSPH_HEAT - 0.05, _OPENSPH_HEAT + 0.05)
        bench.expect(f"{precision}: largest energy error", drift, 0, 0.01)
    bench.expect("mixed less double", bound["mixed"] - bound["double"], -0.01, 0.01)


def settled(bench: Bench) -> None:
    """A settled asteroid that is left alone takes no damage."""
    for packing, period in itertools.product(("hcp", "spiral"), ("none", "3 h")):
        changes = {"body.asteroid.packing": packing, "body.asteroid.spin_period": period}
        run = bench.run("settled", f"{packing}-{period.replace(' ', '')}", changes)
        bench.expect(f"{packing}, period {period}: largest damage", run.last.damage.max(), 0, 0)
        if period != "none":
            turning = run.history("wait")["angular_momentum_z"]
            bench.expect("  change of angular momentum", turning[-1] / turning[0] - 1, -1e-4, 1e-4)
