"""The record of results: what is written to it, what is filled from it, and what is stale."""

import json
import math
import re
import sys

import pytest

import record
from benchmarks import __main__ as benchmarks
from manual.results import NotRecordedError, filled
from record.__main__ import outdated
from record.sources import checksums, without
from validation import PROBLEMS
from validation import __main__ as validation
from validation.bench import Bench

ORIGIN = {"commit": "0123456789", "uncommitted_changes": False, "machine": "M", "sources": {}}


def validate(monkeypatch, folder, value, *flags):
    def problem(bench):
        """A stand-in."""
        bench.folder.mkdir(exist_ok=True)
        bench.show(f"a title with {value}", 2 * value)
        bench.expect(f"error beside {value}", value, high=1, basis="Exact.", key="error")

    problem.__module__ = "validation.gases"
    monkeypatch.setitem(PROBLEMS, "sod", problem)
    places = ["--output", str(folder / "out"), "--record", str(folder)]
    monkeypatch.setattr(sys, "argv", ["validate", "sod", *places, *flags])
    return validation.main(), record.read(folder / "validation/sod.json")


def reason(folder, checkout=record.CHECKOUT):
    return dict(outdated(folder, checkout)).get("scripts/validate sod")


def test_a_validation_replaces_its_figures_under_the_same_keys(tmp_path, monkeypatch):
    assert reason(tmp_path) == "never measured"
    code, first = validate(monkeypatch, tmp_path, 0.25)
    assert (code, first["command"], reason(tmp_path)) == (0, "scripts/validate sod", None)
    assert first["figures"] == {
        "1": {"what": "a title with 0.25", "value": 0.5},
        "error": {
            "what": "error beside 0.25", "value": 0.25, "high": 1, "verdict": "ok",
            "basis": "Exact.",
        },
    }  # fmt: skip
    code, second = validate(monkeypatch, tmp_path, math.nan, "--ranks", "3")
    assert (code, second["command"]) == (1, "scripts/validate sod --ranks 3")
    assert list(second["figures"]) == ["1", "error"]
    assert [second["figures"]["error"][name] for name in ("value", "verdict")] == [None, "MISS"]


def test_resumed_runs_count_with_the_code_that_began_them(tmp_path, monkeypatch):
    validate(monkeypatch, tmp_path, 0.25)
    note = tmp_path / "out/sod.json"
    note.write_text(json.dumps(ORIGIN | {"sources": {"hpcsph/sph": "older"}}))
    validate(monkeypatch, tmp_path, 0.25, "--resume")
    assert reason(tmp_path) == "stale: changed since 0123456: hpcsph/sph"
    note.unlink()
    assert validate(monkeypatch, tmp_path, 0.25, "--resume")[1]["commit"] is None
    assert "unknown code" in reason(tmp_path)
    validate(monkeypatch, tmp_path, 0.25)
    assert reason(tmp_path) is None


def test_two_figures_cannot_share_a_key(tmp_path):
    (bench := Bench(tmp_path, 1)).show("one", 1, key="x")
    with pytest.raises(AssertionError):
        bench.show("another", 2, key="x")


def test_a_figure_can_be_a_word_and_a_known_miss_does_not_count_as_met(tmp_path):
    (bench := Bench(tmp_path, 1)).show("class", "bilobed", key="class")
    assert bench.figures["class"]["value"] == "bilobed"
    assert bench.expect("near", 1, 0, 2, basis="Exact.")
    assert not bench.expect("far", 3, 0, 2, basis="Exact.", known_miss=True)


def test_a_benchmark_records_its_medians_but_only_at_full_size(tmp_path, monkeypatch):
    turns = iter([(9, 9), (1, 8), (2, 6), (6, 6)])

    def timed(suite):
        ours, theirs = next(turns)
        suite.table.add("step", ours, theirs, detail=f"error {ours}")

    monkeypatch.setitem(benchmarks.BENCHMARKS, "hydro", timed)
    command = ["benchmark", "--only", "hydro", "--record", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", [*command, "--turns", "1"])
    benchmarks.main()
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(sys, "argv", command)
    benchmarks.main()
    assert record.read(tmp_path / "benchmarks/hydro.json")["figures"] == {
        "step": {
            "what": "step, error 6", "value": 2, "least": 1, "most": 6, "peer": 6, "ratio": 3,
            "least_ratio": 1, "most_ratio": 8,
        }
    }  # fmt: skip


@pytest.mark.parametrize(
    ("file", "text", "changed"),
    [
        ("hpcsph/sph/a.py", '"""New."""\n\n# A comment.\nx = 1\n', None),
        ("hpcsph/sph/a.py", "x = 2\n", "hpcsph/sph"),
        ("hpcsph/sph/new.py", "x = 1\n", "hpcsph/sph"),
        ("hpcsph/examples/sod.ini", "x = 2\n", "hpcsph/examples"),
        ("hpcsph/nbody/a.py", "x = 2\n", None),
        ("hpcsph/cli/a.py", "x = 2\n", None),
        ("scripts/validation/exact.py", "x = 2\n", "scripts/validation/exact.py"),
        ("scripts/validation/other.py", "x = 2\n", None),
    ],
)
def test_only_the_code_that_a_result_needs_makes_it_stale(tmp_path, file, text, changed):
    names = ["sph/a.py", "nbody/a.py", "cli/a.py", "examples/sod.ini"]
    for name in [*(f"hpcsph/{name}" for name in names), "scripts/validation/exact.py"]:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("x = 1\n")
    (tmp_path / "scripts/validation/gases.py").write_text("from validation import exact\n")
    sources = without(checksums("validation.gases", tmp_path), ["nbody"])
    path = tmp_path / "validation/sod.json"
    record.write(path, "scripts/validate sod", ORIGIN | {"sources": sources}, {})
    (tmp_path / file).write_text(text)
    assert reason(tmp_path, tmp_path) == (changed and f"stale: changed since 0123456: {changed}")


@pytest.fixture
def page(tmp_path):
    figures = {
        "error": record.figure("a | b", -0.0123, low=-math.inf, high=2e-7, verdict="ok"),
        "2": record.figure("known", 3, high=1, verdict="miss"),
    }
    record.write(tmp_path / "r.json", "run it", ORIGIN, figures)
    return tmp_path / "page.md"


def test_a_typed_figure_gives_way_to_the_record(page):
    text = '[5%](r.json "error; .1%") under [](r.json "error/high"), not `[](r.json "x")`'
    right = '[−1.2%](r.json "error; .1%") under [2e-7](r.json "error/high"), not `[](r.json "x")`'
    assert filled(page, text) == filled(page, right) == right


def test_a_table_is_filled_with_its_source(page):
    text = filled(page, "<!-- Table of r.json -->\nold\n<!-- End of the table -->\nafter")
    assert filled(page, text) == text
    assert list(filter(None, text.splitlines()))[1:] == [
        "| Figure | hpcsph | Upper bound | Verdict |",
        "| --- | --- | --- | --- |",
        "| a \\| b | −0.0123 | 2e-7 | ok |",
        "| known | **3** | 1 | miss |",
        "`run it` [measured this](r.json) at commit 0123456, on M.",
        "<!-- End of the table -->",
        "after",
    ]


@pytest.mark.parametrize("link", ['r.json "x"', 'r.json "2"', 'r.json "error/low"', 'no.json "x"'])
def test_a_page_cannot_cite_what_is_not_recorded(page, link):
    with pytest.raises(NotRecordedError, match=r"page\.md"):
        filled(page, f"[1]({link})")


@pytest.mark.parametrize("rest", ["", "<!-- Table of r.json -->\n<!-- End of the table -->"])
def test_a_table_without_an_end_swallows_no_text(page, rest):
    with pytest.raises(ValueError, match="end mark"):
        filled(page, f"<!-- Table of r.json -->\nA paragraph.\n{rest}")


def test_the_record_holds_only_what_can_be_measured_again():
    names = {"validation": PROBLEMS, "benchmarks": benchmarks.BENCHMARKS}
    for path in record.RECORD.rglob("*.json"):
        assert path.stem in names[path.parent.name]
        assert re.fullmatch("[0-9a-f]{40,}", record.read(path)["commit"] or ""), path
