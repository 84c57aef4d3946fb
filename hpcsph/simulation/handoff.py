"""From SPH particles to hard spheres (thesis 4.2.1 and 5.2.2)."""

from hpcsph.compiled.threads import Threads
from hpcsph.config.parameters import Phase
from hpcsph.materials.states import is_vapor, rest_density
from hpcsph.materials.table import material_table
from hpcsph.nbody.encounters import below_spin_limit, make_rules, pairs_may_merge
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.merging import merge_overlapping
from hpcsph.particles import Particles, as_spheres


def condense(comm: Communicator, particles: Particles, phase: Phase) -> tuple[Particles, float]:
    """Spheres for all but the vapor, and the mass of that."""
    materials = material_table(phase.physics.materials.values())
    at_rest, vapor = rest_density(materials, particles), is_vapor(materials, particles)
    density = at_rest if phase.settings.handoff_density == "material" else particles["density"]
    return as_spheres(particles, density).keep(~vapor), comm.sum(particles["mass"][vapor].sum())


def merge_clumps(
    comm: Communicator, threads: Threads, spheres: Particles, phase: Phase
) -> Particles:
    """Merges what overlaps all at once, as far as the phase's rules allow."""
    rules = make_rules(phase.settings, True)
    if not rules.merges:
        return spheres
    return merge_overlapping(
        comm,
        threads,
        spheres,
        (lambda everyone, pairs: pairs_may_merge(everyone, pairs, rules))
        if rules.bounces
        else None,
        lambda mergers: below_spin_limit(mergers, rules),
    )
