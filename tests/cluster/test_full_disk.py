"""A disk that really fills up. These need root, and the Open MPI of scripts/test-cluster."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import IMPACT, MPIO_PYTHON, OPEN_MPI, assert_same_particles, by_id, changed, write_ini

WITHOUT_DRIVER = "import hpcsph.io.collective as c; c.uses_mpio = lambda comm: False\n"
MAIN = "import sys, hpcsph.cli.main; sys.exit(hpcsph.cli.main.main())"
LAUNCHERS = {
    "MPICH": [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-c", MAIN],
    "Open MPI": [*OPEN_MPI, "-n", "2", MPIO_PYTHON, "-c", WITHOUT_DRIVER + MAIN],
    "Open MPI, mpio driver": [*OPEN_MPI, "-n", "2", MPIO_PYTHON, "-c", MAIN],
}
SIZES = 6
SNAPSHOTS = changed(IMPACT, {"phase.impact": {"snapshot_interval": 5}})

pytestmark = pytest.mark.skipif(not MPIO_PYTHON, reason="Run scripts/test-cluster.")


@pytest.fixture
def disk(tmp_path):
    (path := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", path], check=True)
    yield path
    subprocess.run(["umount", path], check=True)


def resize(disk, size):
    subprocess.run(["mount", "-o", f"remount,size={size}", disk], check=True)


@pytest.mark.parametrize("library", LAUNCHERS)
def test_a_full_disk_leaves_no_bad_file_under_a_final_name(tmp_path, disk, library):
    def run(output, flag):
        words = [*LAUNCHERS[library], "run", tmp_path / "a.ini", f"--output={output}", flag]
        return subprocess.run(words, capture_output=True, text=True, timeout=300)

    write_ini(tmp_path / "a.ini", changed(SNAPSHOTS, run={"check_disk": False}))
    whole, out = tmp_path / "whole", disk / "out"
    unbroken = run(whole, "--overwrite")
    assert unbroken.returncode == 0
    needed = sum(path.stat().st_size for path in whole.rglob("*.hdf5"))
    # The disk grows each time, so that it fills up in another file and on another rank.
    for step in range(1, SIZES + 1):
        resize(disk, needed * step // SIZES)
        done = run(out, "--resume")
        assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
        assert not list(out.rglob("*.partial"))
        for path in out.glob("snapshots/*"):
            assert_same_particles(by_id(whole / "snapshots" / path.name), by_id(path), 0)
    resize(disk, 4 * needed)
    done = run(out, "--resume")
    assert done.returncode == 0, done.stderr
    assert re.findall("Warning.*", done.stdout) == re.findall("Warning.*", unbroken.stdout)
    assert_same_particles(by_id(whole), by_id(out), 0)
    assert (out / "fragments.csv").read_bytes() == (whole / "fragments.csv").read_bytes()


def test_a_run_that_cannot_fit_is_refused_and_one_that_just_fits_is_not(tmp_path, disk):
    def run(*flags):
        words = [*LAUNCHERS["MPICH"], "run", tmp_path / "a.ini", f"--output={disk / 'out'}", *flags]
        return subprocess.run(words, capture_output=True, text=True, timeout=300)

    whole = {"phase.impact": {"duration": 20, "max_steps": "none"}}
    write_ini(tmp_path / "a.ini", changed(SNAPSHOTS, whole))
    assert run().returncode == 0
    needed = shutil.disk_usage(disk).used
    shutil.rmtree(disk / "out")
    resize(disk, needed // 2)
    done = run()
    assert (done.returncode, done.stderr.count("the disk has room for")) == (2, 1)
    assert not list(disk.iterdir())
    resize(disk, needed + 40_000)  # A small file may be written beside the one that it replaces.
    assert run().returncode == 0
