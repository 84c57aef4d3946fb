"""Reads a table of state, in SWIFT's layout or as SESAME's own records."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcsph.errors import InputError
from hpcsph.numerics.arrays import Array
from hpcsph.parsing.text import plain, read_text

_LARGEST_FILE = 1 << 30  # A table is read into memory whole.
_TOTAL = "301"  # The record of the total pressure and energy.
_SWIFT_QUANTITIES = 4  # Each point has the energy, pressure, sound speed and entropy.
_EXTRA_QUANTITIES = 4  # M-ANEOS's EXT file has the entropy, sound speed, heat capacity and phase.
_MOST_GRUNEISEN = 10.0  # Real matter has less than about 3.
_UNSET = 1e-30  # Free energies that are all below this only fill their record.
_G_PER_CM3, _GPA, _MJ_PER_KG = 1e3, 1e9, 1e6  # These are SESAME's units, in SI.

# A record starts with a line of words in M-ANEOS's files. In those of Los Alamos, it starts with a
# flag, the material, the record's type and its length, whose fields may touch.
_WORDED_HEAD = re.compile(
    r"^ *(?:INDEX +MATID *= *(?P<material>\d+)|RECORD +TYPE *= *(?P<type>\d+)).*", re.I | re.M
)
_NUMBERED_HEAD = re.compile(
    r"^ *[01] *(?P<material>\d{1,6}) +(?P<type>[1-6]\d\d) *(?P<words>\d+)(?: .*)?$|^ *2(?: +2)? *$",
    re.M,
)
_VERSION = re.compile(r"\s*(version .*\s*)?", re.I)
# Los Alamos ends each line with five digits that tell which of its five numbers are set.
_MASK = re.compile(r"(?:(?<=[-+]\d\d)|(?<=[-+]\d{3})|(?<= ))[01]{5} *$", re.M)
# Fortran drops the letter before an exponent of three digits, and leaves no space after a number.
_EXPONENT = re.compile(r"[ed]([-+]\d\d(?:\d(?![\d.]))?)|(?<=\d)([-+]\d{3})(?!\.)", re.I)


class StateTable(NamedTuple):
    """In SI. Each quantity has a row for each density, and a column for each temperature."""

    density: Array
    temperature: Array
    energy: Array
    pressure: Array
    sound_speed: Array
    entropy: Array  # It is 0 throughout if the table has none.


def _numbers(path: Path, text: str) -> Array:
    try:
        try:
            numbers = np.array(text.split(), np.float64)
        except ValueError:
            numbers = np.array(_EXPONENT.sub(r"e\1\2 ", text).split(), np.float64)
    except ValueError as error:
        raise InputError(
            f"{path}: is not a SESAME table ({str(error)[:80]}). Give one in SWIFT's layout, or "
            f"one with SESAME's record {_TOTAL} as text."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{path}: holds a NaN or an infinite number. Mend the table.")
    return numbers


def _split(path: Path, numbers: Array, allowed: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The densities, the temperatures and the rest, from numbers that start with the two counts."""
    densities, temperatures = (int(count) for count in np.append(numbers[:2], [0, 0])[:2])
    head = 2 + densities + temperatures
    sizes = [head + quantities * densities * temperatures for quantities in allowed]
    if min(densities, temperatures) < 2 or len(numbers) not in sizes:
        raise InputError(
            f"{path}: has {len(numbers)} numbers, which is no table of {densities:g} densities and "
            f"{temperatures:g} temperatures. Check that it is whole."
        )
    density = numbers[2 : 2 + densities]
    if (density[1:] <= density[:-1]).any():
        raise InputError(f"{path}: its densities do not rise. Mend the table.")
    return density, numbers[2 + densities : head], numbers[head:]


def _from_swift(path: Path, text: str) -> StateTable:
    has_date = len(text.lstrip().partition("\n")[0].split()) != 2  # Older tables have none.
    numbers = _numbers(path, text)[int(has_date) :]
    density, temperature, rest = _split(path, numbers, (_SWIFT_QUANTITIES,))
    return StateTable(density, temperature, *rest.reshape(len(temperature), len(density), -1).T)


def _sound_speed(density: Array, temperature: Array, energy: Array, pressure: Array) -> Array:
    """From c² = ∂P/∂ρ + T (∂P/∂T)²/(ρ² ∂u/∂T), since SESAME's records do not hold it."""
    stiffness = np.gradient(pressure, density, axis=0)
    heating, capacity = (np.gradient(q, temperature, axis=1) for q in (pressure, energy))
    # Where a table holds its energy at a floor, the heat capacity is round-off.
    gruneisen = np.fmin(np.abs(heating / (density[:, None] * capacity)), _MOST_GRUNEISEN)
    thermal = temperature * np.abs(heating) * gruneisen / density[:, None]
    if density[0] == 0:  # The term has a limit there, which the next density gives.
        thermal[0] = thermal[1]
    return np.asarray(np.sqrt(np.maximum(stiffness + thermal, 0.0)))


def _total_record(path: Path, text: str, form: re.Pattern[str]) -> Array:
    heads = list(form.finditer(text))
    ends = [head.start() for head in heads[1:]] + [len(text)]
    totals = [(head, end) for head, end in zip(heads, ends, strict=True) if head["type"] == _TOTAL]
    if not totals:
        raise InputError(
            f"{path}: has no record {_TOTAL}, of the total pressure and energy. Give one that has."
        )
    if len(totals) > 1:
        materials = dict.fromkeys(head["material"] for head in heads if head["material"])
        raise InputError(
            f"{path}: holds the materials {', '.join(materials)[:200]}. Copy the records of one "
            "to a file of its own."
        )
    head, end = totals[0]
    if form is _WORDED_HEAD:  # Its length is not always the true one.
        return _numbers(path, text[head.end() : end])
    # The last line may be filled up with zeros.
    return _numbers(path, _MASK.sub("", text[head.end() : end]))[: int(head["words"][:12])]


def _from_records(path: Path, text: str, form: re.Pattern[str]) -> StateTable:
    numbers = _total_record(path, text, form)
    density, temperature, rest = _split(path, numbers, (2, 3, _EXTRA_QUANTITIES))
    quantities = rest.reshape(-1, len(temperature), len(density))
    if len(quantities) == _EXTRA_QUANTITIES:
        raise InputError(
            f"{path}: is M-ANEOS's table of extra quantities, without pressures or energies. "
            "Give the standard table that comes with it, NEW-SESAME-STD.TXT."
        )
    if (temperature[1:] <= temperature[:-1]).any():
        raise InputError(f"{path}: its temperatures do not rise. Mend the table.")
    with np.errstate(all="ignore"):
        pressure, energy = _GPA * quantities[0].T, _MJ_PER_KG * quantities[1].T
        state = _G_PER_CM3 * density, temperature, energy, pressure
        entropy = np.zeros_like(energy)
        if len(quantities) > 2 and np.abs(free := _MJ_PER_KG * quantities[2].T).max() > _UNSET:
            entropy = np.where(temperature > 0, (energy - free) / temperature, 0.0)
        table = StateTable(*state, _sound_speed(*state), entropy)
    if not all(np.isfinite(part).all() for part in table):
        raise InputError(f"{path}: holds numbers too large for g/cm³, GPa and MJ/kg. Mend them.")
    return table


def read_state_table(path: Path) -> StateTable:
    lines = plain(read_text(path, _LARGEST_FILE)).expandtabs().splitlines()
    text = "\n".join(line.partition("#")[0] for line in lines)
    if _WORDED_HEAD.search(text, 0, 1 << 16):
        return _from_records(path, text, _WORDED_HEAD)
    if _NUMBERED_HEAD.match(_VERSION.sub("", text[:1000], count=1)):
        return _from_records(path, text, _NUMBERED_HEAD)
    return _from_swift(path, text)
