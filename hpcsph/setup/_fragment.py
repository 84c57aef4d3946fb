"""Takes one fragment out of a particle file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcsph.analysis.outcome import analyze_matter
from hpcsph.analysis.sources import matter_of
from hpcsph.compiled.threads import Threads
from hpcsph.config.document import Section
from hpcsph.io.foreign.source import Columns
from hpcsph.io.particle_files import ParticleFile
from hpcsph.io.snapshot import SnapshotHeader
from hpcsph.nbody.lineage import Lineage, lineage_table
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parallel.routing import look_up
from hpcsph.parsing._body_values import LARGEST, PART_OF_FRAGMENT

_STILL_ALOFT = 0.05  # A larger part of the bound mass that is not in the fragment gets a warning.


class Fragment(NamedTuple):
    id: int
    rows: Columns  # Those that this rank has.
    remarks: tuple[str, ...]


def find_fragments(
    comm: Communicator, file: ParticleFile, rows: Columns
) -> tuple[Array, dict[str, Any]]:
    """The id that each row's fragment has in fragments.csv, and the figures of the analysis."""
    matter = matter_of(comm, rows, file.header, file.time, file.point_masses)
    lineage = Lineage(comm, lineage_table({"id": rows["id"]}))  # It notes the spheres that overlap.
    outcome = analyze_matter(comm, Threads(), matter, lineage=lineage)
    holders = lineage.table()["holder"]
    found = look_up(comm, outcome.matter.spheres["id"], outcome.fragment_ids, holders, holders)
    return found, outcome.figures


def _still_aloft(figures: Mapping[str, Any]) -> float:
    """The part of the bound mass that the largest fragment lacks."""
    bound, linked = figures["largest_bound"], figures["largest_linked"]
    return float(1 - linked["mass"] / bound["mass"]) if bound else 0.0


def choose_fragment(
    comm: Communicator,
    file: ParticleFile,
    rows: Columns,
    choice: str | int | None,
    section: Section,
) -> Fragment:
    """Without a choice, the file must be one fragment."""
    labels, figures = find_fragments(comm, file, rows)
    largest = figures["largest_fragments"][0]["id"]
    number = choice if isinstance(choice, int) else largest
    if choice is None and comm.any((labels != number).any()):
        raise section.error(
            "refine",
            f"can fill only one clump of spheres anew, and the file has {figures['fragments']}. "
            f"Add fragment = {LARGEST}, or an id.",
        )
    if not comm.any((own := labels == number).any()):
        heaviest = ", ".join(str(one["id"]) for one in figures["largest_fragments"][:5])
        raise section.error(
            "fragment",
            f"{file.path.name} has no fragment {number}. Take an id from its fragments.csv, or "
            f"from `hpcsph analyze`; the heaviest are {heaviest}.",
        )
    remarks = []
    if number == largest and (part := _still_aloft(figures)) > _STILL_ALOFT:
        remarks.append(
            f"leaves out {part:.0%} of the mass that is bound to it, which has not landed in "
            f"{file.path.name}. Let that run go on, unless this is meant."
        )
    if file.point_masses and choice is not None:
        remarks.append(f"leaves out the point masses of {file.path.name}.")
    texts = tuple(section.describe("fragment", text) for text in remarks)
    return Fragment(number, {name: values[own] for name, values in rows.items()}, texts)


def _part_names(names: Sequence[str]) -> list[str]:
    """Each is named after the section from which its matter first came."""
    found: list[str] = []
    for name in names:
        first = name.rpartition("/")[2].removeprefix(PART_OF_FRAGMENT)
        tried = (first + f"-{k}" * (k > 1) for k in range(1, len(names) + 1))
        found.append(next(one for one in tried if one not in found))
    return found


def with_own_bodies(
    comm: Communicator, file: ParticleFile, rows: Columns, origins: Columns | None
) -> SnapshotHeader:
    """Numbers the bodies that are left from 0, the heaviest first, and gives their header.

    They stay apart, or intact rock of the impactor would weld to that of the target.
    """
    tables = [rows] if origins is None else [rows, origins]
    rows.setdefault("body", np.zeros(len(rows["id"]), np.int32))
    own = np.unique(np.concatenate([table["body"] for table in tables]))
    numbers = np.unique(np.concatenate(comm.gather_objects(own)))
    places = np.searchsorted(numbers, rows["body"])
    masses = comm.sum(np.bincount(places, rows["mass"], len(numbers)).astype(float))
    # Masses that differ by round-off go by their numbers, on any count of ranks.
    order = np.argsort(-np.round(masses / masses.sum(), 9), kind="stable")
    for table in tables:
        table["body"] = np.argsort(order)[np.searchsorted(numbers, table["body"])]
    header = file.header or SnapshotHeader(
        time=file.time or 0.0, phase="", phase_time=0.0, number=0, bodies=(), body_masses=(),
        materials=file.materials, parameters="",
    )  # fmt: skip
    known = _part_names(header.bodies)
    names = [PART_OF_FRAGMENT + (known[k] if k < len(known) else str(k)) for k in numbers[order]]
    return replace(header, bodies=names, body_masses=masses[order].tolist())
