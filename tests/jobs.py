"""What the tests under the SLURM of scripts/test-cluster share."""

import json
import subprocess
import time
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


def call(*command, code=0):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def wait_until(condition):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline, [p.read_text() for p in Path().rglob("slurm-*.out")]
        time.sleep(0.2)


def drain(hurry=True):
    """SLURM holds a requeued job for two minutes, which most tests need not wait for."""

    def is_empty():
        jobs = call("squeue", "--noheader", "--array", "--format=%i %r").splitlines()
        for job in (line.split()[0] for line in jobs if hurry and "BeginTime" in line):
            time.sleep(3)  # A start in the second of the requeue gets a revoked credential.
            subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now"])
        return not jobs

    wait_until(is_empty)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())
