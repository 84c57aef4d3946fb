"""How the benchmarks judge what they have timed."""

import math

import pytest

from benchmarks.accuracy import Rung, seconds_to_accuracy


@pytest.mark.parametrize(
    ("bound_masses", "seconds"),
    [
        ((0.51, 0.49, 0.50), 1),
        ((0.40, 0.49, 0.50), 10),
        ((0.50, 0.55, 0.51), 100),  # The coarsest run is near by chance.
        ((0.50, 0.50, 0.47), math.inf),
    ],
)
def test_an_accuracy_is_reached_once_all_finer_runs_keep_it(bound_masses, seconds):
    ladder = [Rung(10**k, mass) for k, mass in enumerate(bound_masses)]
    assert seconds_to_accuracy(ladder, 0.5) == seconds
