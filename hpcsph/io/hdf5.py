"""One ordinary HDF5 file, written by all ranks at once and read by all at once.

Rank 0 lays out contiguous datasets and notes where they start; every rank then writes its rows
there.
"""

import errno
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcsph.errors import InputError, SimulationError
from hpcsph.io.collective import NOT_AS_WRITTEN, _fill_rows, appearing
from hpcsph.numerics.arrays import Array
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing._disk import DamageError, DiskError
from hpcsph.parsing.text import unreadable

Attributes = Mapping[str, Mapping[str, Any]]  # The key is the path of a group or dataset.
_ROWS_READ_BACK = 1 << 15  # This bounds only the memory.
_SIGNS_OF_DAMAGE = (
    OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError, OverflowError,
)  # fmt: skip


def _lay_out(
    path: Path, columns: Mapping[str, Array], totals: Array, attributes: Attributes
) -> list[int]:
    offsets = []
    try:
        with h5py.File(path, "w", locking=False) as file:
            for (name, rows), total in zip(columns.items(), totals, strict=True):
                creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                shape = (int(total), *rows.shape[1:])
                dataset = file.create_dataset(
                    name, shape, rows.dtype, dcpl=creation, fill_time="never"
                )
                offsets.append(dataset.id.get_offset() or 0)
            for name, values in attributes.items():
                (file[name] if name in file else file.create_group(name)).attrs.update(values)
    except RuntimeError as error:  # h5py reports a full disk so on closing.
        raise OSError(errno.EIO, str(error), str(path)) from error
    return offsets


def checksum(rows: Array) -> np.uint64:
    """The sum of all 32-bit words, so that it does not depend on how rows are shared or ordered."""
    return np.uint64(np.ascontiguousarray(rows).reshape(-1).view(np.uint32).sum(dtype=np.uint64))


def _read_back(path: Path, columns: Mapping[str, Array], first_rows: Array) -> None:
    """Some MPI libraries and disks lose a write without any sign."""
    try:
        with reading(path, "HDF5 file") as file:
            for (name, rows), first in zip(columns.items(), first_rows, strict=True):
                for at in range(0, len(rows), _ROWS_READ_BACK):
                    part = rows[at : at + _ROWS_READ_BACK]
                    if file[name][first + at : first + at + len(part)].tobytes() != part.tobytes():
                        raise InputError(name)
    except DiskError as error:
        raise SimulationError(str(error)) from None
    except InputError:
        raise SimulationError(NOT_AS_WRITTEN) from None


def write_file(
    comm: Communicator,
    path: Path,
    columns: Mapping[str, Array],
    attributes: Attributes,
    keep_old_as: Path | None = None,
) -> None:
    """Each dataset gets the ranks' rows in rank order, and the attribute `Checksum`.

    The file appears only when every rank has read its rows back.
    """
    counts = [len(rows) for rows in columns.values()]
    totals, first_rows = comm.sum(counts), comm._sum_before(counts)
    sums = comm.sum(np.array([checksum(rows) for rows in columns.values()], np.uint64))
    attributes = dict(attributes) | {
        name: dict(attributes.get(name, {})) | {"Checksum": total}
        for name, total in zip(columns, sums, strict=True)
    }
    with appearing(comm, path, keep_old_as) as partial:
        offsets = comm.on_root(lambda: _lay_out(partial, columns, totals, attributes))
        _fill_rows(comm, partial, columns, first_rows, offsets)
        comm.together(lambda: _read_back(partial, columns, first_rows))


def _is_of_disk(error: Exception) -> bool:
    """HDF5's own complaints have no number, and a garbled file can point to any address."""
    return isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.EOVERFLOW)


class _WatchedFile:
    """Remembers that the disk failed. HDF5 would report it as damage, or as a missing dataset."""

    def __init__(self, raw: BufferedReader) -> None:
        self._raw, self.read, self.tell = raw, raw.read, raw.tell
        self.failure: OSError | None = None

    def _watched(self, call: Callable[..., int], *arguments: Any) -> int:
        try:
            return call(*arguments)
        except OSError as error:
            if _is_of_disk(error):
                self.failure = self.failure or error
            raise

    def seek(self, *place: int) -> int:
        return self._watched(self._raw.seek, *place)

    def readinto(self, buffer: Any) -> int:
        return self._watched(self._raw.readinto, buffer)


@contextmanager
def reading(path: Path, what: str) -> Iterator[Any]:
    """The open file. One that is broken, foreign or unreadable gives an InputError."""
    try:
        # Through a Python file, which takes no lock and ignores a reader in the same process.
        with path.open("rb") as raw:
            watched = _WatchedFile(raw)
            try:
                with h5py.File(watched, "r") as file:
                    yield file
            except InputError:
                raise
            except _SIGNS_OF_DAMAGE as error:
                if _is_of_disk(error):
                    raise
                raise DamageError(f"{path}: is damaged, or is not a {what} ({error}).") from None
            finally:
                if watched.failure:
                    raise watched.failure
    except OSError as error:
        raise unreadable(path, error) from None


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(8) == b"\x89HDF\r\n\x1a\n"
    except OSError as error:
        raise unreadable(path, error) from None


def check_format_version(path: Path, found: int, supported: int) -> None:
    if found > supported:
        raise InputError(
            f"{path}: has format version {found}, and this hpcsph reads up to {supported}. "
            "Upgrade hpcsph."
        )
