"""Tables for the terminal."""

from collections.abc import Sequence


def aligned(rows: Sequence[Sequence[str]], left: bool = False) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = str.ljust if left else str.rjust
    return "\n".join("  ".join(map(pad, row, widths)).rstrip() for row in rows)
