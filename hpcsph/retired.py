"""Names of earlier releases that the package no longer uses, in terms of those that it does."""

from typing import Any, NamedTuple

import numpy as np

from hpcsph.arrays import Array, Index
from hpcsph.compiled.algebra import Matrix, Symmetric, Vector, dot, subtract, vector_at
from hpcsph.compiled.lanes import inverse_sqrt, loader
from hpcsph.compiled.registers import REGISTER_BYTES, load_register, vector_lanes
from hpcsph.gravity.forces import Field, add_moments
from hpcsph.gravity.precision import Place, moments_end, offset_from
from hpcsph.jit import helper
from hpcsph.materials import fluidization
from hpcsph.materials.eos.tillotson import tillotson as _tillotson
from hpcsph.materials.model import MaterialRecord, SphArrays
from hpcsph.materials.model_fields import advancing_kernel
from hpcsph.materials.strength import radial_return
from hpcsph.materials.strength.drucker_prager import drucker_prager
from hpcsph.materials.strength.von_mises import von_mises
from hpcsph.materials.table import Materials, code_of
from hpcsph.sph.options import Options, Terms
from hpcsph.sph.vectorized import groups, optional_sums, pair_sums
from hpcsph.sph.vectorized.groups import VELOCITY_GRADIENT, Scratch, lane_vector
from hpcsph.sph.vectorized.pair_loop import sum_pairs
from hpcsph.sph.vectorized.rows import Rows
from hpcsph.tree.kdtree import POSITION, REACH, VELOCITY
from hpcsph.tree.neighbors import NeighborLists

TILLOTSON, IDEAL_GAS = code_of("eos", "tillotson"), code_of("eos", "ideal-gas")
VISCOUS, _ELASTIC = code_of("strength", "viscous"), code_of("strength", "elastic")
_NO_GRIDS = np.empty(0)
load_register_from_any_table = loader(REGISTER_BYTES)


@helper
def tillotson(m: MaterialRecord, density: float, energy: float) -> tuple[float, float]:
    return _tillotson(m, _NO_GRIDS, density, energy)


@helper
def yielded_stress(
    m: MaterialRecord,
    stress: Symmetric,
    pressure: float,
    damage: float,
    energy: float,
    shaking: float,
    flow_stress: float,
) -> Symmetric:
    """For the elastic, von Mises and Drucker-Prager models."""
    if m.strength == _ELASTIC:
        return stress
    if m.has_friction:
        limit = drucker_prager(m, pressure, damage, energy, shaking, flow_stress)
        return radial_return(stress, limit)
    return radial_return(stress, von_mises(m, energy))


def advance_vibration(begin: int, end: int, p: SphArrays, materials: Materials, dt: float) -> None:
    vibrates = materials.records["vibration_decay_time"] > 0
    advancing_kernel(fluidization.advance_vibration)(begin, end, p, materials, vibrates, dt)


def sum_pairs_with_options(
    first_group: int,
    last_group: int,
    lists: NeighborLists,
    rows: Rows,
    p: SphArrays,
    materials: Materials,
    o: Options,
    t: Terms,
    s: Scratch,
    rates: Array,
    only_heating: bool,
) -> None:
    sum_pairs(first_group, last_group, lists, rows, p, materials, o, s, rates, t, only_heating)


class _Forms(NamedTuple):
    product_force: bool
    volume_continuity: bool
    bonded_continuity: bool


@helper
def load_own_lanes(rows: Rows, begin: int, end: int, s: Scratch) -> None:
    groups.load_own(rows, begin, end, None, s)


@helper
def offset_to(s: Scratch, k: Index) -> Vector:
    return subtract(vector_lanes(s.own, POSITION), vector_at(s.near, k, POSITION))


@helper
def motion_to(s: Scratch, k: Index) -> Vector:
    return subtract(vector_lanes(s.own, VELOCITY), vector_at(s.near, k, VELOCITY))


@helper
def support_with(s: Scratch, k: Index) -> Any:
    return load_register(s.own, REACH) + s.near[k, REACH]


@helper
def velocity_gradient(sums: Array, lane: int, unit: float) -> Matrix:
    x, y, z = VELOCITY_GRADIENT, VELOCITY_GRADIENT + 3, VELOCITY_GRADIENT + 6
    return (
        lane_vector(sums, x, lane, unit),
        lane_vector(sums, y, lane, unit),
        lane_vector(sums, z, lane, unit),
    )


@helper
def sum_any_pressure(
    rows: Rows, entries: Array, count: int, o: Options, t: Terms, s: Scratch
) -> None:
    pair_sums.sum_pressure_terms(rows, entries, count, o, t, s)
    optional_sums.sum_divergence_and_curl(rows, entries, count, t, s)


@helper
def sum_shear(
    rows: Rows, entries: Array, count: int, o: Options, s: Scratch, product: bool, by_volume: bool
) -> None:
    t: Any = _Forms(product, by_volume, False)
    pair_sums.sum_shear(rows, entries, count, o, t, s)


@helper
def sum_vibration_laplacian(rows: Rows, entries: Array, count: int, s: Scratch) -> None:
    t: Any = _Forms(False, False, False)
    optional_sums.sum_vibration_scattering(rows, entries, count, t, s)


@helper
def add_multipole(field: Field, target: Place, nodes: Array, n: int) -> Field:
    end = moments_end(nodes)
    offset = offset_from(nodes, n, end, target)
    return add_moments(field, offset, inverse_sqrt(dot(offset, offset)), nodes, n, end)
