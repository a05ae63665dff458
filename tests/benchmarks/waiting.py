"""The wait for `thermobench compare`, beside that of an earlier release on the same libraries."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE = "9bddb22"
COMMAND = [sys.executable, "-c", "from thermobench.cli import main; main()", "compare"]
ROUNDS = 5


def install_release(folder):
    """The environment in which the release hides this checkout; None if git does not have it."""
    archive = folder / "release.tar"
    if subprocess.run(["git", "archive", "--prefix=release/", "-o", archive, RELEASE], cwd=ROOT).returncode:
        return None
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "site"]
    # The release needed one library more.
    subprocess.run([*install, archive, "filelock"], check=True)
    return {"PYTHONPATH": str(folder / "site")}


def seconds(folder, settings, *flags):
    """Until the table, and until the prompt."""
    environment = os.environ | settings | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    folder.mkdir(exist_ok=True)
    start = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*COMMAND, *flags], cwd=folder, env=environment, **pipes) as process:
        process.stdout.readline()
        table = time.perf_counter() - start
        process.stdout.read()
    if process.returncode:
        sys.exit(f"thermobench compare failed with {settings or 'this checkout'}")
    return table, time.perf_counter() - start


def waits():
    """For each kind of wait, the median seconds of the release and of this checkout, taken in turns."""
    with tempfile.TemporaryDirectory() as name:
        if (release := install_release(Path(name))) is None:
            return {}
        sides = [(Path(name, "then"), release), (Path(name, "now"), {})]
        rounds = {"with no kernel compiled": [[seconds(*side) for side in sides]]}
        for kind, flags in (("warm", ["--force"]), ("with every run stored", [])):
            rounds[kind] = [[seconds(*side, *flags) for side in sides] for _ in range(ROUNDS)]
    return {
        kind: [tuple(map(statistics.median, zip(*side, strict=True))) for side in zip(*each, strict=True)]
        for kind, each in rounds.items()
    }
