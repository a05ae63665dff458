"""How a step of the Firedrake engine grows with a 3D mesh, and shrinks with a second rank."""

import importlib.util
import sys
import tempfile
from pathlib import Path

from peak_memory import peak_memory_into

import thermobench

STEPS = 10
CUBE = {
    "domain.size": [1, 1, 1],
    "domain.periodic": ["x", "y"],
    "initial.velocity": [0, 0, "0.1 * sin(pi * z) * (cos(2 * pi * x) + sin(2 * pi * y))"],
    "output.grid": [8, 8, 8],
}


def in_a_cube(n, ranks=1, steps=STEPS):
    """Seconds a step with the core's work, and a rank's peak MB, for rb-flux at its own Courant number."""
    settings = CUBE | {"time.step": f"1 / {10 * n}", "time.end": f"{steps} / {10 * n}"}
    with tempfile.TemporaryDirectory() as folder:
        peak = Path(folder, "peak")
        results = thermobench.compare(
            "rb-flux",
            f"variational:n={n}",
            output=folder,
            settings=settings,
            diagnostics=[peak_memory_into(peak)],
            ranks=ranks,
        )
        (run,), (entry,) = results, results.summary["runs"]
        if run.status != "done":
            sys.exit(f"{run.label} {run.status}: {run.reason}")
        megabytes, drift = float(peak.read_text()), run.metrics["energy_drift_max"]
    seconds = entry["seconds"]
    step = (seconds["stepping"] + seconds["core"]) / steps
    print(
        f"  {f'{run.label} in a cube, ranks={ranks}':<42} {steps:>5} steps {1e3 * step:>7.1f} ms"
        f" {megabytes:>5.0f} MB  drift {drift:.0e}  set-up {seconds['setup']:.1f} s",
        flush=True,
    )
    if drift > 1e-13:
        sys.exit(f"{run.label} has lost its exact energy, so its time does not count")
    return step, megabytes


def three_dimensions():
    from bench import verdict  # not at the top, since bench.py imports this file

    if not importlib.util.find_spec("firedrake"):
        return
    in_a_cube(3, steps=1)  # compiles the forms, which takes more memory than a small run
    (coarse, coarse_memory), (fine, fine_memory) = in_a_cube(6), in_a_cube(12)
    verdict("in a cube, a step at n = 12 over n = 6", fine / coarse, most=12)
    verdict("the same for the memory", fine_memory / coarse_memory, most=9)
    verdict("in a cube, n = 12, two ranks over one", fine / in_a_cube(12, ranks=2)[0], least=1.6)


if __name__ == "__main__":
    three_dimensions()
