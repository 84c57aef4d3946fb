"""A value for each impact of a series: one for all, a list, or a range to draw from."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from hpcsph.parsing.limits import check_size
from hpcsph.parsing.units import split_number
from hpcsph.parsing.values import Number, format_number


class Values(NamedTuple):
    numbers: tuple[float, ...]
    is_range: bool = False


@dataclass(frozen=True)
class Draws:
    each: Number

    def parse(self, text: str) -> Values:
        ends = re.split(r"\s+to\s+", text.strip(), flags=re.IGNORECASE)
        if len(ends) > 2 or (len(ends) == 2 and "," in text):
            raise ValueError(f"{text!r} is no list or range. Write as in 1, 2, 3 or as in 1 to 3.")
        if re.search(r"\d,\d", text) and re.search(r",\s", text):
            raise ValueError("is ambiguous. Use a point for decimals, and a comma between values.")
        parts = ends if len(ends) == 2 else re.sub(r"[()\[\]]", " ", text).split(",")
        given = [split_number(part) for part in parts]
        if not (last := given[-1][1]) and any(unit for _, unit in given):
            raise ValueError(f"{text!r} mixes bare numbers and units. Put one unit at the end.")
        numbers = tuple(self.each.parse(f"{x!r} {unit or last}".strip()) for x, unit in given)
        for number in numbers:
            check_size(self.each, number)
        if len(ends) == 2 and numbers[0] >= numbers[1]:
            raise ValueError(f"{text!r} does not rise. Put the smaller value first.")
        return Values(numbers, len(ends) == 2)

    def format(self, value: Values) -> str:
        numbers = map(format_number, value.numbers)
        return f"{(' to ' if value.is_range else ', ').join(numbers)} {self.each.unit}"

    def describe(self) -> str:
        return f"{self.each.unit}: one value, a list, or LOW to HIGH"
