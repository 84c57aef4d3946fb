import numpy as np
import pytest

from hpcsph import InputError
from hpcsph.materials._sesame import read_state_table
from hpcsph.materials.eos.tabulated import read_grid

# An ideal gas of γ = 1.4 with a constant tension, whose sound speed is that of the gas alone.
DENSITY, TEMPERATURE = np.array([0, 100, 700, 3000.0]), np.array([0, 300, 2000.0])
ENERGY = np.outer(np.ones(4), 750 * TEMPERATURE) - 1e5
PRESSURE = 300 * np.outer(DENSITY, TEMPERATURE) - 1e8
TOTAL = np.r_[4, 3, DENSITY / 1e3, TEMPERATURE, PRESSURE.T.ravel() / 1e9, ENERGY.T.ravel() / 1e6]
WITH_FREE_ENERGY = np.r_[TOTAL, np.full(12, -1e-120)]


def fortran(value, width, digits, letter="E"):
    mantissa, exponent = f"{value:.{digits}E}".split("E")
    return (mantissa + letter * (len(exponent) < 4) + exponent).rjust(width)


def in_fives(numbers, write):
    return ["".join(map(write, numbers[k : k + 5])) for k in range(0, len(numbers), 5)]


def maneos(total, write=lambda x: f"{x:16.8e}"):
    lines = [" INDEX     MATID =      1   NWDS =        9", *in_fives(np.ones(9), write)]
    for kind, numbers in [(201, np.ones(5)), (301, total)]:
        lines += [f" RECORD     TYPE ={kind:5d}     NWDS = {len(numbers):8d}"]
        lines += in_fives(numbers, write)
    return lines


def los_alamos(total, width=15, digits=8, material=7530, padded=False):
    lines = [f" 0{material:6d}   101    80   r    82277    11582   1".ljust(79) + "0"]
    lines += ["material. rock #2 (z=10.0, a=20.0) /source. 301 nobody/date. aug 77"]
    for kind, numbers in [(201, np.ones(5)), (301, total), (303, 2 * total), (401, np.ones(7))]:
        lines += [f" 1{material:6d}{kind:6d}{len(numbers):6d}   r    82277    11582   1"]
        filled = np.r_[numbers, np.zeros(-len(numbers) % 5 * padded)]
        rows = in_fives(filled, lambda x: fortran(x, width, digits))
        lines += [row.ljust(5 * width) + "11100" for row in rows]
    return [*lines, " 2".ljust(79) + "2"]


def swift(head):
    rows = np.stack([ENERGY, PRESSURE, np.ones((4, 1)) * np.sqrt(420 * TEMPERATURE), 0 * ENERGY])
    axes = [" ".join(f"{x:g}" for x in axis) for axis in (DENSITY, TEMPERATURE)]
    return [*head, "4 3", *axes, *(" ".join(map(str, row)) for row in rows.T.reshape(-1, 4))]


FORMS = {
    "M-ANEOS": maneos(WITH_FREE_ENERGY),
    "D exponents": maneos(WITH_FREE_ENERGY, lambda x: fortran(x, 16, 8, "D")),
    "all numbers touch": maneos(TOTAL, lambda x: fortran(x, 0, 8)),
    "Los Alamos": los_alamos(WITH_FREE_ENERGY),
    "no free energy": los_alamos(TOTAL, padded=True),
    "double precision": los_alamos(WITH_FREE_ENERGY, 22, 15, material=107530),
    "free format": ["Version 2.0", "0 7530 301 33 r 1 1 1", *in_fives(TOTAL, "{:.9E} ".format)],
    "SWIFT": swift(["# rock", "20220714"]),
    "SWIFT without a date": swift(["# rock"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_state(tmp_path, form):
    path = tmp_path / "table.txt"
    path.write_text("\r\n".join(FORMS[form]))
    sound_speed = np.ones((4, 1)) * np.sqrt(1.4 * 300 * TEMPERATURE)
    expected = DENSITY, TEMPERATURE, ENERGY, PRESSURE, sound_speed, 0 * ENERGY
    for found, right in zip(read_state_table(path), expected, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-7, atol=1e-3)
    np.testing.assert_allclose(read_grid(path)[:9], [4, 3, *DENSITY, *ENERGY[0]])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (maneos(np.r_[TOTAL, np.ones(24)]), "NEW-SESAME-STD.TXT"),
        (maneos(WITH_FREE_ENERGY)[:-1], "no table of 4 densities and 3 temperatures"),
        (los_alamos(TOTAL)[:8], "no table of 4 densities and 3 temperatures"),
        (los_alamos(TOTAL)[:4], "no record 301"),
        (los_alamos(TOTAL)[:-1] + los_alamos(TOTAL, material=2140), "materials 7530, 2140"),
    ],
)
def test_a_table_that_cannot_serve_is_explained(tmp_path, lines, message):
    (tmp_path / "table.txt").write_text("\n".join(lines))
    with pytest.raises(InputError, match=message):
        read_state_table(tmp_path / "table.txt")


def test_an_energy_that_is_held_at_a_floor_gives_no_endless_sound_speed(tmp_path):
    floor = np.repeat([0, 1e-23, 1.0000001e-23], 4)
    (tmp_path / "table.txt").write_text("\n".join(maneos(np.r_[TOTAL[:-12], floor])))
    # The isothermal speed is 775 m/s at the most.
    assert read_state_table(tmp_path / "table.txt").sound_speed.max() < 3000
