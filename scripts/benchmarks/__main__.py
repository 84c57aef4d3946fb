"""Measures speed and memory. Only ratios of runs taken in turn mean much.

REBOUND, pytreegrav and LAMMPS (as `lmp`) are compared if they are installed. With the default
particles and three turns or more, each benchmark replaces its file in the record of results.
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import record
from benchmarks import accuracy, contacts, gravity, impacts, scaling, spheres, whole
from benchmarks.opensph import OpenSph
from benchmarks.states import States
from benchmarks.suite import Suite
from benchmarks.timing import Table, on_cores

BENCHMARKS = {
    "hydro": impacts.hydro,
    "friction": impacts.friction,
    "schemes": impacts.schemes,
    "gravity": gravity.gravity,
    "nbody": spheres.nbody,
    "nbody-growth": spheres.nbody_growth,
    "reaccumulation": spheres.reaccumulation,
    "contacts": contacts.contacts,
    "pile": contacts.pile_on_two_ranks,
    "impact": whole.family,
    "large-impact": whole.large_impact,
    "accuracy": accuracy.accuracy,
    "compilation": whole.compilation,
    "two-cores": impacts.two_cores,
    "size": impacts.size,
    "scaling": scaling.scaling,
}
_ONCE = ("accuracy", "size", "scaling")  # They take too long to be repeated.
_PARTICLES, _TURNS = 100_000, 3


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--particles", type=float, default=_PARTICLES)
    parser.add_argument("--turns", type=int, default=_TURNS)
    parser.add_argument("--opensph", type=Path, metavar="BINARY", help="an opensph-cli to compare")
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    parser.add_argument("--keep", type=Path, metavar="DIR", help="reuse the states that are here")
    parser.add_argument(
        "--record", type=Path, default=record.RECORD, metavar="DIR", help="in place of docs/results"
    )
    arguments = parser.parse_args()
    particles, tables = int(arguments.particles), {name: Table() for name in arguments.only}
    origins = {name: record.origin(BENCHMARKS[name].__module__) for name in tables}
    with tempfile.TemporaryDirectory() as name, on_cores(1):
        folder = Path(name)
        peer = arguments.opensph and OpenSph(arguments.opensph, folder)
        kept = (arguments.keep or folder) / f"{particles}-{'opensph' if peer else 'own'}"
        suite = Suite(folder, particles, peer, States(kept, particles, peer), Table())
        for turn in range(arguments.turns):
            print(f"turn {turn + 1} of {arguments.turns}", flush=True)
            for benchmark, table in tables.items():
                if not (turn and benchmark in _ONCE):
                    BENCHMARKS[benchmark](dataclasses.replace(suite, table=table))
    print("\nMedian and range of the turns; µs are for each particle")
    print(*filter(None, map(str, tables.values())), sep="\n")
    if particles != _PARTICLES or arguments.turns < _TURNS:
        print("This is not the size of the record, which is left as it was.")
        return
    options = f" --turns {arguments.turns}" * (arguments.turns != _TURNS)
    options += " --opensph BINARY" * bool(arguments.opensph)
    for name, table in tables.items():
        if figures := table.figures():
            path = arguments.record / f"benchmarks/{name}.json"
            record.write(path, f"scripts/benchmark --only {name}{options}", origins[name], figures)


if __name__ == "__main__":
    main()
