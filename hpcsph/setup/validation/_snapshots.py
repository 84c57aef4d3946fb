"""Smaller snapshots: what a run will lose by writing them, and by starting from one."""

from collections.abc import Iterator, Sequence

from hpcsph.bodies.plan import BodyPlan, starts_as_spheres
from hpcsph.config._snapshot_fields import (
    ALL,
    FOR_ANALYSIS,
    FOR_CRATER,
    FOR_PROVENANCE,
    omitted_of,
)
from hpcsph.config.document import Document
from hpcsph.config.parameters import Parameters
from hpcsph.fields import FIELDS
from hpcsph.io._reduced import REMEDY, describe_lack, lacking
from hpcsph.setup._fields_in_use import fields_by_phase

# A new run finds these again, or does without.
_NO_STATE = ("pressure", *FOR_CRATER, *FOR_PROVENANCE)


def _of_input(parameters: Parameters, document: Document, plan: BodyPlan) -> Iterator[str]:
    if not (plan.file and (header := plan.file.header)):
        return
    section = document.section(f"body.{plan.name}")
    state = [name for name in header.omitted if name not in _NO_STATE]
    if missing := lacking(header, FOR_ANALYSIS if starts_as_spheres(parameters) else state):
        raise section.error("file", f"{describe_lack(plan.file.path, missing, 'a run')} {REMEDY}")
    if parameters.run.provenance and lacking(header, FOR_PROVENANCE):
        cause = describe_lack(plan.file.path, lacking(header, FOR_PROVENANCE), "the provenance")
        raise section.error("file", f"{cause} Remove provenance = true. {REMEDY}")
    if header.single:
        text = "is in single precision, so the run starts from a rounded state."
        noise = " In rock, that is an error of about 1 kPa in the pressure."
        yield section.describe("file", text + noise * (not starts_as_spheres(parameters)))


def _of_output(
    parameters: Parameters, document: Document, plans: Sequence[BodyPlan]
) -> Iterator[str]:
    chosen, section = parameters.run.snapshot_fields, document.section("run")
    if chosen == ALL:
        return
    present = {"sph": set[str](), "spheres": set[str]()}
    for phase, fields in zip(parameters.phases, fields_by_phase(parameters, plans), strict=True):
        present[phase.settings.particle_kind] |= {field.name for field in fields if field.dataset}
    if not present["sph"]:
        yield section.describe("snapshot_fields", "has no effect, since spheres keep all fields.")
        return
    known = {field.name for fields in FIELDS.values() for field in fields}
    if absent := [name for name in chosen if name in known.difference(*present.values())]:
        yield section.describe(
            "snapshot_fields", f"names {', '.join(absent)}, which this run does not have."
        )
    has_crater = bool(parameters.impact and parameters.impact.analysis == "crater")
    needed = [name for name in (*FOR_ANALYSIS, *FOR_CRATER * has_crater) if name in present["sph"]]
    if parameters.phases[-1].settings.particle_kind == "sph" and omitted_of(needed, chosen):
        yield section.describe(
            "snapshot_fields",
            f"leaves out {', '.join(omitted_of(needed, chosen))}. The run's own analysis will be "
            "complete, but `analyze` cannot repeat it. Add analysis to the list.",
        )


def warnings(
    parameters: Parameters, document: Document, plans: Sequence[BodyPlan]
) -> Iterator[str]:
    for plan in plans:
        yield from _of_input(parameters, document, plan)
    yield from _of_output(parameters, document, plans)
