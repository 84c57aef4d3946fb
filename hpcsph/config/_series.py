"""The keys of [series], and the impacts that they stand for."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcsph.config.document import Document, Entry, Section
from hpcsph.declarations import LENGTH, setting
from hpcsph.numerics.randomness import uniform
from hpcsph.parsing._draws import Draws, Values
from hpcsph.parsing.values import Count, Number, format_number

MOST_IMPACTS = 999
DRAWN = ("diameter", "speed", "angle", "latitude", "longitude", "azimuth")
_AROUND = Draws(Number("deg", least=-360, most=360))
_Curve = Callable[[float], float]


@dataclass(frozen=True, kw_only=True)
class SeriesSettings:
    impacts: int | None = setting(
        Count(1, MOST_IMPACTS),
        None,
        "The number of impacts in the [series](successive-impacts.md). By default it is the "
        "length of the lists.",
    )
    diameter: Values | None = setting(
        Draws(LENGTH),
        None,
        "The impactor's diameter, in place of that in its own section. A range is drawn from "
        "with the `size_exponent`.",
    )
    size_exponent: float = setting(
        Number(least=-10, most=10),
        -3.5,
        "The exponent p of the impactors' sizes in a range, in which dN/dD is proportional to Dᵖ.",
    )
    speed: Values | None = setting(
        Draws(Number("m/s", above=0, most=1e6)),
        None,
        "The speed at contact, in place of that in [impact]. A range is drawn from evenly.",
    )
    angle: Values | None = setting(
        Draws(Number("deg", least=-90, most=90)),
        None,
        "The angle at contact, in place of that in [impact]. A range is drawn from as for a random "
        "aim, in proportion to the sine of twice the angle.",
    )
    latitude: Values = setting(
        Draws(Number("deg", least=-90, most=90)),
        Values((-90.0, 90.0), True),
        "The direction from which the impactor comes, above the x-y plane of the first body as it "
        "starts. A range is drawn from evenly on the sphere.",
    )
    longitude: Values = setting(
        _AROUND,
        Values((0.0, 360.0), True),
        "The direction from which the impactor comes, from +x toward +y. A range is drawn from "
        "evenly.",
    )
    azimuth: Values = setting(
        _AROUND,
        Values((0.0, 360.0), True),
        "The side on which the path of an oblique impactor passes the center: 0 is toward rising "
        "longitude, and 90 toward rising latitude. A range is drawn from evenly.",
    )

    @property
    def count(self) -> int:
        given = [getattr(self, key) for key in DRAWN]
        return self.impacts or max([1, *(len(v.numbers) for v in given if v and not v.is_range)])

    def _curves(self, key: str) -> tuple[_Curve, _Curve]:
        """The function of the value that is drawn evenly, and its inverse."""
        power = self.size_exponent + 1
        if key == "diameter":
            is_flat = abs(power) < 1e-6
            return (
                (math.log, math.exp)
                if is_flat
                else (lambda x: x**power, lambda y: y ** (1 / power))
            )
        if key in ("angle", "latitude"):
            order = 2 if key == "angle" else 1
            return (
                lambda x: math.copysign(abs(math.sin(math.radians(x))) ** order, x),
                lambda y: math.copysign(math.degrees(math.asin(abs(y) ** (1 / order))), y),
            )
        return float, float

    def value(self, key: str, index: int, seed: int) -> float | None:
        """Of one impact, counted from 0. It does not depend on how many impacts follow."""
        values: Values | None = getattr(self, key)
        if values is None or not values.is_range:
            return values and values.numbers[index % len(values.numbers)]
        even, inverse = self._curves(key)
        low, high = map(even, values.numbers)
        drawn = inverse(low + (high - low) * uniform(seed, f"series {key}", np.array([index]))[0])
        return float(f"{drawn:.6g}")  # So that every machine draws the same.

    def places(self, impactor: str) -> dict[str, str]:
        """The section in which each key that it sets would otherwise stand."""
        sections = {"diameter": f"body.{impactor}", "speed": "impact", "angle": "impact"}
        return {key: name for key, name in sections.items() if getattr(self, key)}


def _check_counts(series: SeriesSettings, section: Section) -> None:
    given = {key: values for key in DRAWN if (values := getattr(series, key))}
    lengths = {key: len(v.numbers) for key, v in given.items() if not v.is_range and v.numbers[1:]}
    if not (series.impacts or lengths):
        raise section.error("impacts", "is missing. Give their number, or list their values.")
    for key, length in lengths.items():
        if length != series.count or length > MOST_IMPACTS:
            raise section.error(
                key,
                f"lists {length} values for {min(series.count, MOST_IMPACTS)} impacts. Give one "
                "value, or one for each impact.",
            )


def with_first_impact(document: Document, series: SeriesSettings, seed: int) -> Document:
    """A copy whose other sections have the values of the first impact."""
    document, bodies = copy.deepcopy(document), document.of_kind("body")
    _check_counts(series, own := document.section("series"))
    if len(bodies) != 2:
        raise own.error(None, "needs two bodies, the target and the impactor. Give just those.")
    impact = document.sections.setdefault("impact", Section("impact", own.origin))
    for key, name in series.places(bodies[1].label).items():
        if key in (section := document.sections[name]).entries:
            raise section.error(key, "is decided by [series]. Remove one of them.")
        text = format_number(series.value(key, 0, seed) or 0.0)
        section.entries[key] = Entry(text, own.entries[key].origin)
    if impact.entries.setdefault("grading", Entry("off", own.origin)).text.lower() != "off":
        raise impact.error(
            "grading", "must be off in a series, whose impacts fall all over the target. Remove it."
        )
    return document
