import pytest

from hpcsph.compiled.threads import Threads
from hpcsph.parallel.communicator import world


@pytest.fixture(scope="session")
def comm():
    return world()


@pytest.fixture(scope="session")
def threads():
    return Threads()


@pytest.fixture
def folder(comm, tmp_path):
    """A scratch folder that is the same on every rank."""
    yield comm.broadcast(tmp_path)
    comm.barrier()
