"""A light start for many ranks: rank 0 reads the Python modules, and sends them to the others.

Otherwise every rank searches and reads over a thousand files, which a shared disk serves slowly.
This comes ahead of NumPy, and so it calls MPI without the `Communicator`.
"""

import contextlib
import importlib
import marshal
import os
import platform
import sys
import time
from array import array
from collections.abc import Sequence
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from types import CodeType
from typing import Any, cast

from hpcsph.errors import InputError

VARIABLE = "HPCSPH_SHARED_IMPORTS"
_FEWEST_RANKS = 32  # The others must wait for rank 0, which costs a few ranks more than it saves.
_NAP_SECONDS = 0.002
# A module that is not among these, or among what they import, is read from the disk as usual.
_WANTED = (
    "hpcsph.simulation.launch", "hpcsph.analysis.files", "scipy.spatial", "scipy.sparse.csgraph",
    "scipy.optimize", "threadpoolctl", "numba.cpython.listobj", "numba.np.npdatetime",
    "numba.np.npyfuncs",
)  # fmt: skip
# A module's file, the folders of a package, and the marshaled code unless it is an extension.
_Module = tuple[str, list[str] | None, bytes | None]


class _Loader(SourceFileLoader):
    code: bytes | None = None

    def get_code(self, fullname: str) -> CodeType | None:
        code, self.code = self.code, None
        return cast(CodeType, marshal.loads(code)) if code else super().get_code(fullname)


class _Finder:
    def __init__(self, modules: dict[str, _Module]) -> None:
        self._modules = {name: one for name, one in modules.items() if name not in sys.modules}

    def find_spec(self, name: str, _path: object, _target: object = None) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        file, folders, code = self._modules.pop(name)
        loader: Any = ExtensionFileLoader(name, file) if code is None else _Loader(name, file)
        loader.code = code
        return spec_from_file_location(
            name, file, loader=loader, submodule_search_locations=folders
        )


def _installation() -> list[str]:
    """A rank whose Python differs from that of rank 0 must read its own modules."""
    return [sys.version, sys.prefix, platform.machine(), str(sys.flags.optimize), *sys.path]


def _collect(names: Sequence[str]) -> bytes:
    known = set(sys.modules)
    for name in names:
        with contextlib.suppress(ImportError):  # Another version of numba may not have it.
            importlib.import_module(name)
    modules: dict[str, _Module] = {}
    for name in set(sys.modules) - known:
        spec = getattr(sys.modules[name], "__dict__", {}).get("__spec__")
        if not spec or spec.name != name:
            continue
        folders = spec.submodule_search_locations and list(spec.submodule_search_locations)
        if type(spec.loader) is SourceFileLoader:
            modules[name] = spec.origin, folders, marshal.dumps(spec.loader.get_code(name))
        elif type(spec.loader) is ExtensionFileLoader:
            modules[name] = spec.origin, folders, None
    from hpcsph.compiled.cache import _source_digest

    return marshal.dumps((_installation(), _source_digest(), modules))


def _adopt(parcel: bytes | bytearray) -> None:
    installation, digest, modules = marshal.loads(parcel)
    if installation == _installation() and PathFinder in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder(modules))
        _Received.digest = digest


class _Received:
    digest: str | None = None  # That of the sources, which names the kernels' cache.


def share_imports() -> None:
    """All ranks of a launch must call it. Rank 0 decides."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):  # `world` explains that, if it matters.
        return
    if (world := MPI.COMM_WORLD).size == 1:
        return
    parcel, choice = b"", os.environ.get(VARIABLE, "")
    if world.rank == 0 and (choice == "1" or (not choice and world.size >= _FEWEST_RANKS)):
        # The command will meet the same failure again, where it can end all ranks.
        with contextlib.suppress(Exception):
            parcel = _collect(_WANTED)
    request = world.Ibcast(length := array("q", [len(parcel)]))
    while not request.Test():  # MPI would spin, and so slow rank 0 if they share a core.
        time.sleep(_NAP_SECONDS)
    if length[0]:
        world.Bcast(arrived := parcel or bytearray(length[0]))
        if world.rank:
            _adopt(arrived)


def finish_sharing() -> None:
    """This may fail, so it comes once a failure can end all ranks."""
    if (choice := os.environ.get(VARIABLE, "")) not in ("", "0", "1"):
        raise InputError(f"{VARIABLE} is {choice!r}. Set it to 0 or 1, or leave it unset.")
    if _Received.digest:
        from hpcsph.compiled.cache import _Sources

        _Sources.digest = _Received.digest
