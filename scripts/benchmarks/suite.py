"""What every benchmark is given."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.opensph import OpenSph
from benchmarks.states import States
from benchmarks.timing import Table


@dataclass
class Suite:
    folder: Path
    particles: int
    opensph: OpenSph | None
    states: States
    table: Table

    def opensph_file(self, state: str) -> Path:
        assert self.opensph
        return self.opensph.with_state(self.states.file("early"), self.states.fields(state))
