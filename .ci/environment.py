"""Creates or updates .venv, on top of a Firedrake environment if there is one.

Usage: python3 .ci/environment.py [EXTRA]...

Firedrake's packages are only linked in, so nothing in its environment is installed, upgraded or replaced.
"""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
# Firedrake is compiled against these, so a second copy in .venv would break it.
COMPILED_AGAINST = ("h5py", "numpy", "mpi4py", "petsc4py", "firedrake", "firedrake-fiat")
DESCRIBE = f"""
import importlib.metadata as metadata, json, site
pins = [f"{{name}}=={{metadata.version(name)}}" for name in {COMPILED_AGAINST}]
print(json.dumps([site.getsitepackages(), pins]))
"""


def output(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, text=True, stdout=subprocess.PIPE
    ).stdout.strip()


def firedrake_python() -> str | None:
    """The active interpreter if it has Firedrake, or else that of the kept build."""
    choice = os.environ.get("THERMOBENCH_FIREDRAKE")
    if choice == "none":
        return None
    if not choice and importlib.util.find_spec("firedrake") and Path(sys.prefix).resolve() != VENV:
        return sys.executable
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "thermobench"
    builds = [Path(choice)] if choice else sorted(mark.parent for mark in cache.glob("firedrake-*/.complete"))
    if choice and not (builds[0] / "bin" / "python").exists():
        sys.exit(
            f"THERMOBENCH_FIREDRAKE={choice} is no virtual environment; unset it, or run make firedrake."
        )
    return str(builds[-1] / "bin" / "python") if builds else None


def main(extras: set[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("thermobench needs Python 3.11 or later; name one with make PYTHON=python3.12.")
    base = firedrake_python()
    stamp = VENV / "installed.json"
    had = json.loads(stamp.read_text()) if stamp.exists() and PYTHON.exists() else {}
    place = [str(ROOT), base]
    if had.get("place") != place:
        had = {}
        print(f"Creating {VENV}", file=sys.stderr)
        subprocess.run([base or sys.executable, "-m", "venv", "--clear", VENV], check=True)
    extras |= set(had.get("extras", [])) | ({"firedrake"} if base else set())
    wanted = {"place": place, "extras": sorted(extras), "project": (ROOT / "pyproject.toml").read_text()}
    if had == wanted:
        return
    beside = f", beside the Firedrake of {base}" if base else ""
    print(
        f"Installing NumPy, SciPy, Numba, Matplotlib and the rest{beside}; this is done once", file=sys.stderr
    )
    folders, pins = json.loads(output(base, "-c", DESCRIBE)) if base else ([], [])
    site = Path(output(PYTHON, "-c", "import site; print(site.getsitepackages()[0])"))
    (site / "zz-firedrake.pth").write_text("".join(f"import site; site.addsitedir({f!r})\n" for f in folders))
    project = f".[{','.join(sorted(extras))}]" if extras else "."
    install = [PYTHON, "-m", "pip", "install", "--disable-pip-version-check"]
    if not sys.stderr.isatty():
        install.append("--quiet")
    if not sys.dont_write_bytecode:  # half of pip's time would go on modules that are never imported
        install.append("--no-compile")
    subprocess.run([*install, "--editable", project, *pins], check=True, cwd=ROOT)
    stamp.write_text(json.dumps(wanted))


if __name__ == "__main__":
    try:
        main(set(sys.argv[1:]))
    except subprocess.CalledProcessError:
        sys.exit("Could not set up .venv; the cause is printed above.")
