"""lineage.hdf5: the fragment in which each original particle has ended."""

from pathlib import Path

from hpcsph.arrays import Array
from hpcsph.io.hdf5 import check_format_version, reading, write_file
from hpcsph.parallel.communicator import Communicator

FILE_NAME = "lineage.hdf5"
FORMAT_VERSION = 1


def write_lineage(comm: Communicator, path: Path, particles: Array, fragments: Array) -> None:
    columns = {"ParticleIDs": particles, "FragmentIDs": fragments}
    write_file(comm, path, columns, {"hpcsph": {"FormatVersion": FORMAT_VERSION}})


def read_lineage(path: Path) -> tuple[Array, Array]:
    """Particle ids, and the id of each one's fragment, which is −1 for vapor."""
    with reading(path, "lineage file") as file:
        check_format_version(path, file["hpcsph"].attrs["FormatVersion"], FORMAT_VERSION)
        return file["ParticleIDs"][...], file["FragmentIDs"][...]
