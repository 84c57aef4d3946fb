"""The one place that checks whether a set-up makes physical sense.

It warns of what is valid but can hardly be meant. `check`, `run`, the Python call and `sweep list`
report its warnings, and so do the summary and the report.
"""

from collections.abc import Sequence

from hpcsph.bodies.plan import BodyPlan
from hpcsph.config.document import Document
from hpcsph.config.parameters import Parameters
from hpcsph.parallel.communicator import Communicator
from hpcsph.setup.validation import _scheme, _snapshots, bodies, particles, timing, units


def validate(
    comm: Communicator, parameters: Parameters, document: Document, plans: Sequence[BodyPlan]
) -> list[str]:
    """The same on all ranks. Raises InputError for a run that would never end."""

    def of_settings() -> list[str]:
        return [
            warning
            for part in (units, bodies, timing, _scheme, _snapshots)
            for warning in part.warnings(parameters, document, plans)
        ]

    warnings = comm.on_root(of_settings)
    warnings += comm.broadcast(list(particles.warnings(comm, parameters, document, plans)))
    return list(dict.fromkeys(warnings))
