"""The kinds of value that only bodies have."""

import math
import re

from hpcsph.parsing.values import Count, Number, format_number

LARGEST = "largest"
PART_OF_FRAGMENT = "from."  # It starts the name of each body whose matter a fragment holds.


class FragmentChoice:
    def parse(self, text: str) -> str | int:
        if text.lower() == LARGEST:
            return LARGEST
        try:
            return Count(0, 2**62).parse(text)
        except ValueError:
            raise ValueError(
                f"{text!r} is no fragment. Write {LARGEST}, or an id from fragments.csv."
            ) from None

    def format(self, value: str | int) -> str:
        return str(value)

    def describe(self) -> str:
        return f"`{LARGEST}`, or an id"


class Turn:
    """An axis, and an angle in degrees."""

    _COMPONENT, _ANGLE = Number(least=-1e20, most=1e20), Number("deg", least=-360, most=360)

    def parse(self, text: str) -> tuple[float, ...]:
        *axis, angle = re.sub(r"[()\[\]]", " ", text).split(",")
        if len(axis) != 3:
            raise ValueError(
                f"{text!r} is no turn. Write the axis and the angle, as in 0, 0, 1, 90."
            )
        direction = tuple(self._COMPONENT.parse(part.strip()) for part in axis)
        if math.hypot(*direction) < 1e-30:
            raise ValueError(f"{text!r} has no axis. Give one such as 0, 0, 1 before the angle.")
        return (*direction, self._ANGLE.parse(angle.strip()))

    def format(self, value: tuple[float, ...]) -> str:
        return f"{', '.join(map(format_number, value))} deg"

    def describe(self) -> str:
        return "x, y, z, angle in deg"
