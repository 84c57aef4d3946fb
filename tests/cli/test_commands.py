import json
import os
import pty
import signal
import subprocess
import time

import pytest

from hpcsph.cli.commands import EXAMPLES
from hpcsph.cli.main import main
from support import IMPACT, changed, cli, command, write_ini

ENDLESS = changed(IMPACT, {"phase.impact": {"duration": 1e6, "max_steps": None}})
COARSE_IMPACTORS = ("aggregate-family", "sweep-2017", "sweep-2019")
WITH_PROVENANCE = ("battered", "vesta")


@pytest.mark.parametrize("name", [path.stem for path in sorted(EXAMPLES.glob("*.ini"))])
@pytest.mark.slow
def test_every_example_passes_check(name, tmp_path, capsys):
    assert main(["example", name]) == 0
    (tmp_path / "a.ini").write_text(capsys.readouterr().out)
    assert main(["check", str(tmp_path / "a.ini")]) == 0
    warned = [line for line in capsys.readouterr().out.splitlines() if "Warning" in line]
    expected = "gives peak pressures" if name in WITH_PROVENANCE else "across its radius"
    warns = name in COARSE_IMPACTORS + WITH_PROVENANCE
    assert [expected in line for line in warned] == [True] * warns


def test_check_compiles_nothing_and_repeats_itself(tmp_path):
    arguments = ("check", EXAMPLES / "family.ini", "--set", "Impact.Speed=2.5 km/s")
    env = {"HPCSPH_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (cli(*arguments, cwd=tmp_path, env=env).stdout for _ in range(2))
    assert first == second
    assert "speed = 2500 m/s" in first
    assert "Q/Q* 0.248" in first
    assert "escape speed 61.43 m/s" in first
    assert not list(tmp_path.iterdir())


def test_bad_input_gives_one_message_and_writes_nothing(tmp_path):
    write_ini(tmp_path / "a.ini", changed(IMPACT, impact={"sped": 1}))
    done = cli("run", "a.ini", cwd=tmp_path, ranks=3)
    assert done.returncode == 2
    assert (
        done.stderr == "hpcsph: a.ini, line 14: [impact] sped: unknown key. Did you mean speed?\n"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.ini"]


def test_run_info_and_plot(tmp_path, capsys):
    write_ini(
        tmp_path / "a.ini", changed(IMPACT, {"phase.b": {"solver": "nbody", "duration": 100}})
    )
    done = cli("run", "a.ini", "--output", "my run", cwd=tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Largest remnant") == 1
    assert "\r" not in done.stdout
    assert main(["info", str(tmp_path / "my run/snapshots/impact_0000.hdf5")]) == 0
    assert "mass       1.504195e+18 kg" in capsys.readouterr().out
    assert main(["plot", str(tmp_path / "my run")]) == 0
    assert (tmp_path / "my run/outcome.png").read_bytes().startswith(b"\x89PNG")
    assert main(["info", str(tmp_path / "a.ini")]) == 2


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_gets_a_bar_with_the_time_left(tmp_path, ranks):
    write_ini(tmp_path / "a.ini", IMPACT)
    reader, writer = pty.openpty()
    os.set_blocking(reader, False)
    subprocess.run(["stty", "cols", "100", "rows", "30"], stdin=writer, check=True)
    arguments = command("-m", "hpcsph", "run", "a.ini", ranks=ranks)
    subprocess.run(arguments, cwd=tmp_path, stdout=writer, check=True, timeout=300)
    assert b"left" in os.read(reader, 1 << 16).partition(b"\rimpact")[2]


def test_without_an_mpi_library_one_rank_runs(tmp_path):
    write_ini(tmp_path / "a.ini", IMPACT)
    no_library = {"MPI4PY_LIBMPI": str(tmp_path / "missing.so")}
    assert cli("run", "a.ini", cwd=tmp_path, env=no_library).returncode == 0
    lone = cli(
        "run",
        "a.ini",
        "--output",
        "b",
        cwd=tmp_path,
        env=no_library | {"SLURM_STEP_NUM_TASKS": "4"},
    )
    assert lone.returncode == 2
    assert "4 ranks were started" in lone.stderr
    assert not (tmp_path / "b").exists()


@pytest.mark.parametrize(
    "place",
    [
        "simulation.start.build_body",
        "sph.solver.SphSolver.step",
        "simulation.recorder.write_snapshot",
    ],
)
def test_an_exception_on_one_rank_ends_all(tmp_path, place):
    write_ini(tmp_path / "a.ini", ENDLESS)
    (tmp_path / "faulty.py").write_text(
        "import pathlib, sys, unittest.mock, mpi4py.MPI, hpcsph.cli.main\n"
        "def fail(*_):\n"
        "    pathlib.Path('failed').touch()\n"
        "    raise KeyError('planted')\n"
        "if mpi4py.MPI.COMM_WORLD.rank == 1:\n"
        f"    unittest.mock.patch('hpcsph.{place}', side_effect=fail).start()\n"
        "sys.exit(hpcsph.cli.main.main(['run', 'a.ini']))\n"
    )
    done = subprocess.run(
        command("faulty.py", ranks=3), cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    # MPICH's launcher now and then reports the signal with which it ended the other ranks.
    assert done.returncode in (1, signal.SIGKILL)
    assert done.stderr.count("KeyError: 'planted'") == 1
    assert time.time() - (tmp_path / "failed").stat().st_mtime < 10


@pytest.mark.parametrize(
    "how", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, "file", "wall time"]
)
def test_stopping_leaves_a_checkpoint(tmp_path, how):
    write_ini(
        tmp_path / "a.ini", changed(ENDLESS, run={"wall_time": 1 if how == "wall time" else 200})
    )
    output = tmp_path / "out/a"
    with subprocess.Popen(command("-m", "hpcsph", "run", "a.ini"), cwd=tmp_path) as process:
        while process.poll() is None and not (output / "history.csv").exists():
            time.sleep(0.05)
        if how == "file":
            assert (
                "in use by another run" in cli("run", "a.ini", "--overwrite", cwd=tmp_path).stderr
            )
            (output / "STOP").touch()
        elif how != "wall time":
            process.send_signal(how)
    assert process.returncode == 75
    assert json.loads((output / "summary.json").read_text())["status"] == "stopped"
    assert (output / "checkpoint.hdf5").exists()
