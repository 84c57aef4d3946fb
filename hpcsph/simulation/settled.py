"""The first body, settled once for all runs that name the same folder in `[run] settled`."""

import contextlib
import functools
import hashlib
import inspect
import pickle
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numba.core import serialize

from hpcsph.bodies.plan import BodyPlan
from hpcsph.config.document import Document, parse_document
from hpcsph.config.parameters import Parameters, Phase
from hpcsph.config.resolve import resolve
from hpcsph.config.settings import PhaseSettings, RunSettings, SurroundingsSettings
from hpcsph.errors import InputError
from hpcsph.io.checkpoint import LATEST
from hpcsph.io.locks import FolderLock
from hpcsph.materials.catalog import CATALOG
from hpcsph.output.folder import OutputFolder
from hpcsph.parallel.communicator import Communicator
from hpcsph.parsing._disk import DamageError, is_present
from hpcsph.parsing.plugins import REGISTERED
from hpcsph.particles import Particles
from hpcsph.setup.fingerprints import input_digests
from hpcsph.simulation.interrupts import Interrupts, Request, Stopped
from hpcsph.simulation.resume import _read_surely

_WAIT_SECONDS = 0.5
_PACKAGE = Path(__file__).parent.parent
_WITHOUT_PHYSICS = ("cli", "machine", "plotting", "sweep")


def _settling_run(parameters: Parameters) -> Parameters:
    """Only what bears on the settled body, so that runs which differ otherwise share it."""
    own, (name, body) = parameters.run, next(iter(parameters.bodies.items()))
    run = RunSettings(
        output="settled", seed=own.seed, precision=own.precision, dimensions=own.dimensions
    )
    phase = parameters.phases[0]
    used = body.materials
    physics = replace(
        phase.physics, materials={name: phase.physics.materials[name] for name in used}
    )
    # This phase takes no step. Its checkpoint holds the body with its spin and orientation back.
    after = Phase(
        f"{phase.name[:50]}-done",
        PhaseSettings(solver="sph", duration=0.0),
        replace(physics, surroundings=SurroundingsSettings()),
    )
    return Parameters(run, {name: body}, None, physics, (replace(phase, physics=physics), after))


@functools.cache
def _code_digest() -> str:
    """The physics may change while the version number stays."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        if path.relative_to(_PACKAGE).parts[0] not in _WITHOUT_PHYSICS:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _registered_code(parameters: Parameters) -> Iterator[bytes]:
    """Of the functions that are known only by a name, with the values that they close over."""
    physics = parameters.phases[0].physics
    names = [physics.surroundings.force, *(m.eos_function for m in physics.materials.values())]
    for function in (REGISTERED[name] for name in names if name in REGISTERED):
        function = getattr(function, "py_func", function)
        with contextlib.suppress(OSError, TypeError):  # It may have been typed at a prompt.
            yield inspect.getsource(function).encode()
        try:
            yield serialize.dumps(function)
        except (pickle.PicklingError, TypeError):  # Then nothing shows that it is the same.
            yield secrets.token_bytes()


def _fingerprint(comm: Communicator, parameters: Parameters) -> str:
    inputs = input_digests(comm, parameters)

    def combine() -> str:
        text = f"{_code_digest()} {inputs} {parameters.as_text()}".encode(errors="backslashreplace")
        return hashlib.sha256(b"".join([text, *_registered_code(parameters)])).hexdigest()[:16]

    return comm.on_root(combine)


def settled_body(
    comm: Communicator,
    parameters: Parameters,
    plan: BodyPlan,
    interrupts: Interrupts,
    resume: Callable[[Document], str],
) -> Particles:
    """`resume` takes a run as far as it gets, and returns its status. Others wait meanwhile."""
    settling = _settling_run(parameters)
    folder = Path(parameters.run.settled or "") / _fingerprint(comm, settling)
    document, lock = parse_document(settling.as_text(), "the settling", Path()), FolderLock(folder)
    kept = ("threads", "checkpoint_interval", "energy_limit", "check_disk")
    changes = {key: getattr(parameters.run, key) for key in kept}
    changes |= {"output": folder / "run", "wall_time": interrupts.seconds_left()}
    for key, value in changes.items():
        document.override(f"run.{key}", value, document.name)

    def acquire() -> bool:
        try:
            return lock.acquire()
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be written: {error.strerror}. Change [run] settled."
            ) from None

    while not comm.on_root(acquire):
        if (request := interrupts.poll()) > Request.CHECKPOINT:
            raise Stopped(request)
        time.sleep(_WAIT_SECONDS)

    def settle() -> Particles:
        if resume(document) != "finished":
            request = interrupts.poll()
            raise Stopped(request if request > Request.CHECKPOINT else Request.STOP_FILE)
        if not comm.on_root(lambda: is_present(folder / "run" / LATEST)):
            raise DamageError(f"{folder / 'run'}: has lost its checkpoint.")
        return _read_surely(comm, folder / "run" / LATEST)[0]["active"]

    try:
        body = settle()
    except DamageError:  # It would stay so for every run that shares it.
        comm.on_root(OutputFolder(folder / "run").clear)
        body = settle()
    finally:
        lock.release()
    names = comm.on_root(lambda: list(resolve(document, CATALOG).physics.materials))
    numbers = np.array([list(parameters.physics.materials).index(name) for name in names])
    body["material"] = numbers[body["material"]]
    if parameters.impact:
        body["position"] += plan.position_shift
        body["velocity"] += plan.velocity_shift
    return body
