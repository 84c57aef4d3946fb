"""`duration = auto`: what it measures, when it ends SPH, and where it is refused."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from hpcsph.analysis.matter import Matter
from hpcsph.constants import G
from hpcsph.errors import InputError
from hpcsph.handoff._readiness import State, obstacle, welded_part
from hpcsph.setup import _auto_duration
from support import (
    IMPACT,
    assert_same_particles,
    by_id,
    changed,
    make_spheres,
    resolved,
    run,
    run_alone,
)

AUTO = changed(
    IMPACT,
    {
        "gravity": {"method": "direct"},  # The tree's error depends on the ranks.
        "body.target": {"particles": 500},
        "body.impactor": {"diameter": 25e3, "particles": 10},
        "phase.impact": {"duration": "auto", "max_steps": "none"},
        "phase.fall": {"solver": "nbody", "collisions": "rubble", "duration": 100},
    },
)
MERGING = changed(AUTO, {"phase.fall": {"collisions": "merge"}})


def end_of_sph(result):
    return result.summary["phases"][0]["end_time"]


@pytest.mark.mpi
def test_the_welded_part_is_that_of_a_search_of_all_pairs(comm, threads):
    rng, count = np.random.default_rng(5), 400
    position, velocity = rng.uniform(0, 16, (count, 3)), rng.normal(size=(count, 3))
    mass, damage, is_debris = rng.uniform(1e10, 3e10, count), *rng.uniform(size=(2, count))
    is_debris = is_debris < 0.6
    distance, speed = squareform(pdist(position)), squareform(pdist(velocity))
    welds = (distance < 2) & (speed**2 > G * (mass + mass[:, None]))
    welds &= squareform(pdist(position + 1e-9 * velocity)) < distance
    welds &= (damage > 0.5) | (damage[:, None] > 0.5)
    rows = np.arange(count) % comm.size == comm.rank
    matter = Matter(make_spheres(position, velocity, 1.0, mass).select(rows), damage[rows], 0, 1, 1)
    wanted = mass[is_debris & welds.any(axis=1)].sum() / mass[is_debris].sum()
    assert 0.1 < wanted < 0.9
    assert welded_part(comm, threads, matter, is_debris[rows]) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("change", "merges", "words"),
    [
        ({"held": 0.49}, False, "remnant has changed by -0.010"),
        ({"at_risk": 0.01}, False, "carry off"),
        ({"intact": 0.19}, False, "has broken"),
        ({"welded": 0.01}, True, "weld 1.0%"),
        ({"welded": 0.01}, False, None),
    ],
)
def test_each_sign_of_an_unfinished_impact_delays_the_hand_off(change, merges, words):
    before = State(held=0.5, at_risk=0, intact=0.2, welded=0)
    found = obstacle(before._replace(**change), before, merges, 4)
    assert words in found if words else found is None


def test_only_merging_waits_for_a_remnant_that_still_grows_long_after_the_shock():
    before, now = State(0.5, 0, 0, 0), State(0.52, 0, 0, 0)
    assert [bool(obstacle(now, before, merges, 10)) for merges in (True, False)] == [True, False]
    assert obstacle(before, now, False, 10)  # Any waits for one that shrinks.


@pytest.mark.mpi
def test_it_ends_alike_on_any_ranks_and_after_a_resume_and_later_for_merging(comm, folder):
    end = end_of_sph(run(AUTO, folder / "whole"))
    assert end == pytest.approx(end_of_sph(run_alone(comm, AUTO, folder / "alone")), rel=1e-6)
    assert "duration = auto" in (folder / "whole/params.ini").read_text()
    for stop in 0.6 * end, end:  # The second is the very step that ends the phase.
        run(AUTO, folder / "broken", resume=True, callback=lambda step, t=stop: step.time >= t)
    run(AUTO, folder / "broken", resume=True)
    assert_same_particles(by_id(folder / "whole"), by_id(folder / "broken"), 0)
    assert end_of_sph(run(MERGING, folder / "merging")) > 1.4 * end


def test_a_run_that_merges_too_early_says_that_its_sizes_are_too_large(tmp_path):
    for duration, says_so in (50, True), ("auto", False):
        timed = changed(MERGING, {"phase.impact": {"duration": duration}})
        run(timed, tmp_path / str(duration))
        assert (
            "Error from the hand-off" in (tmp_path / f"{duration}/log.txt").read_text()
        ) == says_so


def test_it_warns_if_it_has_to_end_at_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_auto_duration, "_LIMITS_IN_CROSSINGS", (1, 2))
    warnings = run(MERGING, tmp_path).summary["warnings"]
    assert sum("auto has ended SPH at its limit" in text for text in warnings) == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phase.fall": {"duration": "Auto"}}, "last SPH phase"),
        ({"phase.fall": {"solver": "sph", "collisions": "merge"}}, "last SPH phase"),
        ({"impact": None}, "only with an .impact."),
    ],
)
def test_it_is_refused_where_it_has_no_meaning(changes, words):
    with pytest.raises(InputError, match=words):
        resolved(changed(AUTO, changes))
