"""Runs the main job on the lowest version of every dependency that pyproject.toml allows.

Usage: python3 .ci/lowest.py
"""

import fcntl
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "thermobench"
VENV = CACHE / f"lowest-{sys.implementation.cache_tag}"
INSTALL = [VENV / "bin" / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
JOBS = (["compare"], ["check", "finite-volume", "--examples", "3"])


def lowest_pins() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    declared = project["build-system"]["requires"] + project["project"]["dependencies"]
    if unbounded := [requirement for requirement in declared if ">=" not in requirement]:
        sys.exit(f"Give {', '.join(unbounded)} a lower bound (>=) in pyproject.toml.")
    return [requirement.replace(">=", "==") for requirement in declared]


def install() -> None:
    pins, stamp = lowest_pins(), VENV / "pins.txt"
    if not (stamp.exists() and INSTALL[0].exists() and stamp.read_text().splitlines() == pins):
        print(f"Installing the lowest versions into {VENV}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", VENV], check=True)
        subprocess.run([*INSTALL, *pins], check=True)
        stamp.write_text("\n".join(pins))
    subprocess.run([*INSTALL, "--no-deps", "--no-build-isolation", "--force-reinstall", ROOT], check=True)


def main() -> None:
    CACHE.mkdir(parents=True, exist_ok=True)
    with Path(f"{VENV}.lock").open("w") as lock, tempfile.TemporaryDirectory() as folder:
        fcntl.flock(lock, fcntl.LOCK_EX)  # every checkout installs itself into the one environment
        install()
        for job in JOBS:
            subprocess.run([VENV / "bin" / "thermobench", *job], check=True, cwd=folder)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError:
        sys.exit("The lowest versions in pyproject.toml do not work; the cause is printed above.")
