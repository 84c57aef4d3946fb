"""snapshots.xdmf, by which ParaView opens a run's snapshots as a time series."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from hpcsph.io.atomic import write_text
from hpcsph.io.snapshot import GROUPS, Snapshot, snapshot_fields

FILE_NAME = "snapshots.xdmf"
_KINDS = {(): "Scalar", (3,): "Vector", (6,): "Tensor6"}


def _moment(snapshot: Snapshot) -> ElementTree.Element:
    """Point masses beside SPH particles have other fields, and so a grid of their own."""
    grid, points = _grid(snapshot, snapshot.path.stem), snapshot.point_masses
    if points and snapshot.kind == "sph":
        spheres = replace(snapshot, kind="spheres", total=len(points["id"]), fields=points)
        spheres = replace(spheres, header=replace(snapshot.header, single=()))
        parts = _grid(snapshot, "particles"), _grid(spheres, "point masses")
        grid = ElementTree.Element(
            "Grid", Name=snapshot.path.stem, GridType="Collection", CollectionType="Spatial"
        )
        grid.extend(parts)
    grid.insert(0, ElementTree.Element("Time", Value=repr(snapshot.time)))
    return grid


def _grid(snapshot: Snapshot, name: str) -> ElementTree.Element:
    grid = ElementTree.Element("Grid", Name=name, GridType="Uniform")
    count = str(snapshot.total)
    ElementTree.SubElement(
        grid, "Topology", TopologyType="Polyvertex", NumberOfElements=count, NodesPerElement="1"
    )
    for field in snapshot_fields(snapshot.kind):
        if (values := snapshot.fields.get(field.name)) is None:
            continue
        if field.name == "position":
            holder = ElementTree.SubElement(grid, "Geometry", GeometryType="XYZ")
        else:
            holder = ElementTree.SubElement(
                grid,
                "Attribute",
                Name=field.dataset,
                AttributeType=_KINDS[field.shape],
                Center="Node",
            )
        item = ElementTree.SubElement(
            holder,
            "DataItem",
            Dimensions=" ".join([count, *map(str, field.shape)]),
            NumberType="Float" if values.dtype.kind == "f" else "Int",
            Precision=str(snapshot.header._as_stored(field.name, values).itemsize),
            Format="HDF",
        )
        item.text = f"snapshots/{snapshot.path.name}:/{GROUPS[snapshot.kind]}/{field.dataset}"
    return grid


def write_index(folder: Path, snapshots: Sequence[Snapshot]) -> None:
    """Times must rise, so of several snapshots at one time, only the last is listed."""
    root = ElementTree.Element("Xdmf", Version="2.0")
    domain = ElementTree.SubElement(root, "Domain")
    series = ElementTree.SubElement(
        domain, "Grid", Name="run", GridType="Collection", CollectionType="Temporal"
    )
    series.extend(map(_moment, {snapshot.time: snapshot for snapshot in snapshots}.values()))
    ElementTree.indent(root)
    write_text(
        folder / FILE_NAME, ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"
    )
