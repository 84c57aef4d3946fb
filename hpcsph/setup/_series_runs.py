"""The run that each impact of a series is.

An impactor always comes along −x. So the target is turned instead, from the frame of the series, in
which it starts as its section says, into that of each run.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hpcsph.bodies.build import spin_of
from hpcsph.config._series import DRAWN
from hpcsph.config.document import Document, Section, parse_document
from hpcsph.config.parameters import Parameters
from hpcsph.io._series_folder import impact_folder
from hpcsph.numerics._turns import turn_matrix, turn_of
from hpcsph.numerics.arrays import Array
from hpcsph.parsing._body_values import LARGEST
from hpcsph.parsing.wording import format_length


def drawn(parameters: Parameters, number: int) -> dict[str, float | None]:
    """The values of an impact, counted from 1. The impactor's diameter may be left to its mass."""
    series, impact, (_, impactor) = parameters.series, parameters.impact, parameters.bodies.values()
    assert series and impact
    fixed = {"diameter": impactor.diameter, "speed": impact.speed, "angle": impact.angle}
    values = {key: series.value(key, number - 1, parameters.run.seed) for key in DRAWN}
    return values | {key: value for key, value in fixed.items() if values[key] is None}


def frame_of(parameters: Parameters, number: int) -> Array:
    """It takes a vector from the frame of the series into that of this impact's run."""
    latitude, longitude, azimuth = (drawn(parameters, number)[key] or 0.0 for key in DRAWN[3:])
    facing = turn_matrix((0, 1, 0, latitude)) @ turn_matrix((0, 0, 1, -longitude))
    return turn_matrix((1, 0, 0, -azimuth)) @ facing


def describe_impact(parameters: Parameters, number: int) -> str:
    assert parameters.series
    values = drawn(parameters, number)
    size = f"{format_length(values['diameter'])} at " if values["diameter"] else ""
    return (
        f"impact {number} of {parameters.series.count}: {size}{values['speed']:.4g} m/s and "
        f"{values['angle']:.3g} deg, from latitude {values['latitude']:.3g} deg and longitude "
        f"{values['longitude']:.3g} deg"
    )


def describe_series(parameters: Parameters) -> Iterator[str]:
    for number in range(1, parameters.series.count + 1) if parameters.series else ():
        yield describe_impact(parameters, number)
    if parameters.series:
        yield "series: the other figures here are those of its first impact"


def _rounded(values: tuple[float, ...] | None) -> list[str] | None:
    """So that a series resumes on a machine with other round-off."""
    return [f"{round(x, 10) + 0.0!r}" for x in values] if values else None


def _target_keys(parameters: Parameters, number: int) -> dict[str, object]:
    target, frame = next(iter(parameters.bodies.values())), frame_of(parameters, number)
    if number > 1:
        before = impact_folder(Path(parameters.run.output), number - 1).absolute()
        turn = turn_of(frame @ frame_of(parameters, number - 1).T)
        return {"file": before, "fragment": LARGEST, "orientation": _rounded(turn)}
    keys: dict[str, object] = {}
    if target.file or target.shape != "sphere":
        keys["orientation"] = _rounded(turn_of(frame @ turn_matrix(target.orientation)))
    if (spin := spin_of(target)).any():
        keys |= {"spin_period": None, "spin": [f"{x:.10g}" for x in frame @ spin]}
    return keys


def document_of_impact(parameters: Parameters, given: Document, number: int) -> Document:
    """`parameters` are those of the series, and `given` is their document."""
    assert parameters.series
    name, (target, impactor) = f"impact {number}", (f"body.{key}" for key in parameters.bodies)
    document = parse_document(replace(parameters, series=None).as_text(), name, given.folder)
    for section in document.sections.values():
        section.origin, section.source = name, given.section(section.name).source
        section.entries = {k: replace(entry, origin=name) for k, entry in section.entries.items()}
    changes: dict[str, object] = {"run.output": impact_folder(Path(parameters.run.output), number)}
    if number > 1:
        document.sections[target], changes["run.settled"] = Section(target, name), None
    changes |= {f"{target}.{key}": text for key, text in _target_keys(parameters, number).items()}
    values, places = drawn(parameters, number), parameters.series.places(impactor.partition(".")[2])
    changes |= {f"{section}.{key}": values[key] for key, section in places.items()}
    for path, value in changes.items():
        document.override(path, value, name)
    # Each impactor has a name of its own, under which the provenance lists its matter.
    document.sections[impactor].name = f"{impactor[:60]}-{number}"
    document.sections = {section.name: section for section in document.sections.values()}
    return document
