"""Checks of the keys that carry a body over from one run to the next, or turn it."""

from hpcsph.config.document import Document
from hpcsph.config.parameters import Parameters
from hpcsph.config.settings import BoundarySettings, SurroundingsSettings


def check_bodies(parameters: Parameters, document: Document) -> None:
    dimensions = parameters.run.dimensions
    for name, body in parameters.bodies.items():
        section, turn = document.section(f"body.{name}"), body.orientation
        for key in ("fragment", "refine"):
            if getattr(body, key) is not None and not body.file:
                raise section.error(key, "is for a body from a file. Add file, or remove it.")
        if turn and (dimensions == 1 or (dimensions == 2 and any(turn[:2]))):
            advice = "Turn the body about z." if dimensions == 2 else "Remove it."
            raise section.error("orientation", f"does not fit dimensions = {dimensions}. {advice}")


def check_series(parameters: Parameters, document: Document) -> None:
    """The target is turned for each impact, and nothing else would turn with it."""
    section = document.section("series")
    if parameters.series and parameters.run.dimensions < 3:
        raise section.error(None, "needs dimensions = 3. Change that, or remove it.")
    for phase in parameters.phases if parameters.series else ():
        has_walls = phase.physics.boundaries.sides != BoundarySettings().sides
        if has_walls or phase.physics.surroundings != SurroundingsSettings():
            name = "boundaries" if has_walls else "surroundings"
            raise section.error(
                None, f"turns the target for each impact, and cannot turn [{name}]. Remove those."
            )


def notes_on_series(parameters: Parameters, document: Document) -> tuple[str, ...]:
    series, section = parameters.series, document.section("series")
    if not series or series.size_exponent == type(series).size_exponent:
        return ()
    is_drawn = series.diameter and series.diameter.is_range
    text = "has no effect unless diameter is a range, such as 1 to 3 km."
    return () if is_drawn else (section.describe("size_exponent", text),)
