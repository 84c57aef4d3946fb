"""A column of material numbers that remembers their names, also when rows are picked from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcsph.numerics.arrays import Array


class NamedNumbers(np.ndarray[Any, Any]):
    """Arithmetic on it gives plain arrays."""

    names: Sequence[str] = ()

    def __array_finalize__(self, source: Any) -> None:
        self.names = getattr(source, "names", ())

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        def plain(values: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(np.asarray(x) if isinstance(x, NamedNumbers) else x for x in values)

        if "out" in options:
            options["out"] = plain(options["out"])
        return getattr(ufunc, method)(*plain(inputs), **options)


def with_names(fields: dict[str, Array], names: Sequence[str]) -> dict[str, Array]:
    if "material" in fields and names:
        column = fields["material"].view(NamedNumbers)
        column.names, fields["material"] = tuple(names), column
    return fields
