"""snapshots.xdmf, by which ParaView opens a run's snapshots as a time series."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from hpcsph.io.atomic import write_text
from hpcsph.io.snapshot import GROUPS, Snapshot, snapshot_fields

FILE_NAME = "snapshots.xdmf"
_KINDS = {(): "Scalar", (3,): "Vector", (6,): "Tensor6"}


def _grid(snapshot: Snapshot) -> ElementTree.Element:
    grid = ElementTree.Element("Grid", Name=snapshot.path.stem, GridType="Uniform")
    ElementTree.SubElement(grid, "Time", Value=repr(snapshot.time))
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
            Precision=str(values.itemsize),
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
    series.extend(map(_grid, {snapshot.time: snapshot for snapshot in snapshots}.values()))
    ElementTree.indent(root)
    write_text(
        folder / FILE_NAME, ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"
    )
