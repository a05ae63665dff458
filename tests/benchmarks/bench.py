"""Times the product beside the baseline, one run at a time. Usage: bench.py [SECTION]...

docs/performance.md has the method and the last figures.
"""

import importlib.util
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from baseline import Baseline
from peak_memory import peak_memory_into
from scaling import three_dimensions
from waiting import RELEASE, waits

import thermobench
from thermobench_dedalus import Dedalus
from thermobench_entropy_stable import EntropyStable

STEP = 1 / 80
SPECTRAL = Path(__file__).with_name("rb-flux-spectral.npz")
CANDIDATES = [
    "variational:r=3:q=3:n=11:penalty=10:quadrature=6:dt=1/34",
    "variational:r=4:q=4:n=8:quadrature=8:dt=1/30",
    "variational:r=4:q=4:n=8:dt=1/30",
]
ENTROPY_STABLE = "entropy-stable:n=10:dt=1/10"
DEDALUS = "dedalus:n=16:nz=24:stepper=SBDF3:dealias=1:dt=1/30"
HAS_FIREDRAKE = importlib.util.find_spec("firedrake") is not None


class Timing(NamedTuple):
    step: float
    """Seconds a step, with the core's diagnostics, audit and storage."""
    stepping: float
    setup: float
    megabytes: float
    error: float


@cache
def timed(spec, steps=None, ranks=1, **settings):
    settings |= {"time.end": steps * STEP} if steps else {}
    with tempfile.TemporaryDirectory() as folder:
        peak = Path(folder, "peak")
        results = thermobench.compare(
            "rb-flux",
            spec,
            output=folder,
            settings=settings,
            diagnostics=[peak_memory_into(peak)],
            jobs=1,
            ranks=ranks,
        )
        (run,), (entry,) = results, results.summary["runs"]
        if run.status != "done":
            sys.exit(f"{run.label} {run.status}: {run.reason}")
        megabytes = float(peak.read_text())
        reference = np.load(SPECTRAL)["T"]
        T = run.fields["temperature"][-1]
        error = np.sqrt(np.mean((T - reference) ** 2)) if T.shape == reference.shape else np.nan
    seconds, count, drift = entry["seconds"], entry["steps"], run.metrics["energy_drift_max"]
    total = seconds["stepping"] + seconds["core"]
    timing = Timing(total / count, seconds["stepping"] / count, seconds["setup"], megabytes, error)
    print(
        f"  {run.label:<42} {count:>5} steps {1e3 * timing.step:>7.1f} ms {timing.megabytes:>5.0f} MB"
        f"  drift {drift:.0e}  set-up {timing.setup:.1f} s",
        flush=True,
    )
    if entry["scheme"] != "finite-volume" and drift > 1e-13 * max(1, count / 800):
        sys.exit(f"{run.label} has lost its exact energy, so its time does not count")
    return timing


def verdict(what, value, least=None, most=None):
    met = value >= least if most is None else value <= most
    target = f"at least {least}" if most is None else f"at most {most}"
    print(f"{what}: {value:.3g} (target {target}: {'met' if met else 'MISSED'})", flush=True)


def speedup(n, engine, target):
    ours = timed(f"variational:n={n}:engine={engine}")
    if HAS_FIREDRAKE:
        baseline = timed(Baseline(n=n, engine="firedrake"), steps=10)
        verdict(f"{engine}, n = {n}, times the baseline", baseline.stepping / ours.step, least=target)


def wait():
    targets = {"warm": 2.2, "with every run stored": 3}
    for kind, ((_, then), (table, now)) in waits().items():
        print(f"  compare, {kind}: {now:.1f} s, the table after {table:.1f} s; {RELEASE}: {then:.1f} s")
        verdict(f"compare, {kind}, times {RELEASE}", then / now, least=targets.get(kind, 1))


def embedded():
    speedup(8, "embedded", 50)
    speedup(32, "embedded", 200)


def core():
    run = timed("variational:n=16:engine=embedded")
    verdict("the core's share at n = 16, per cent", 100 * (1 - run.stepping / run.step), most=15)


def finite_volume():
    ratio = timed("finite-volume:n=128").step / timed("variational:n=32:engine=embedded").step
    verdict("finite volume n = 128 over embedded n = 32", ratio, most=2)


def growth():
    for spec, n in (("variational:n={}:engine=embedded", 16), ("finite-volume:n={}", 32)):
        ratio = timed(spec.format(4 * n)).step / timed(spec.format(n)).step
        verdict(f"{spec.format(4 * n)} over n = {n}", ratio, most=25)
    verdict("embedded n = 64, MB", timed("variational:n=64:engine=embedded").megabytes, most=1000)


def memory():
    for spec in ("variational:n=8:engine=embedded", "finite-volume:n=32"):
        ratio = timed(spec, steps=8000).megabytes / timed(spec).megabytes
        verdict(f"{spec}, memory for ten times the steps", ratio, most=1.05)


def firedrake():
    if HAS_FIREDRAKE:
        speedup(32, "firedrake", 12)


def ranks():
    if HAS_FIREDRAKE:
        one, two = (timed("variational:n=64:engine=firedrake", steps=40, ranks=count) for count in (1, 2))
        verdict("Firedrake, n = 64, two ranks over one", one.step / two.step, least=1.4)


def seconds_to_the_error(spec):
    run = timed(spec, **{"output.grid": (64, 32)})
    steps = round(10 / thermobench.load_case("rb-flux", {"time.step": spec.rpartition("dt=")[2]}).dt)
    verdict(f"{spec} takes {run.step * steps:.2f} s; RMS error in T", run.error, most=1.1e-3)
    return run.step * steps


def accuracy():
    best = min(map(seconds_to_the_error, CANDIDATES))
    verdict(
        "entropy-stable over the best variational", seconds_to_the_error(ENTROPY_STABLE) / best, most=1 / 3
    )


def plain_dedalus():
    """The CPU seconds of the script's steps, and its error."""
    script = Path(__file__).with_name("plain_dedalus.py")
    printed = subprocess.run([sys.executable, script], check=True, text=True, stdout=subprocess.PIPE).stdout
    return tuple(map(float, printed.split()[-2:]))


def stepping_cpu(spec):
    """The same for a scheme."""
    with tempfile.TemporaryDirectory() as folder:
        results = thermobench.compare("rb-flux", spec, output=folder, settings={"output.grid": (64, 32)})
        (run,), (entry,) = results, results.summary["runs"]
        if run.status != "done":
            sys.exit(f"{run.label} {run.status}: {run.reason}")
        error = np.sqrt(np.mean((run.fields["temperature"][-1] - np.load(SPECTRAL)["T"]) ** 2))
    return entry["seconds"]["cpu"], error


def dedalus():
    try:
        Dedalus.solver_version()
    except thermobench.Declined as reason:
        print(f"The ratios to Dedalus are left out: {reason}")
        return
    # In turns, so that a change in the machine's load meets all; the best of three.
    specs = (DEDALUS, ENTROPY_STABLE, *CANDIDATES)
    rounds = [(plain_dedalus(), *map(stepping_cpu, specs)) for _ in range(3)]
    best = dict(zip(("the plain script", *specs), map(min, zip(*rounds, strict=True)), strict=True))
    ratios = {name: seconds / best[DEDALUS][0] for name, (seconds, _) in best.items()}
    for name, (seconds, error) in best.items():
        what = f"{name} steps for {seconds:.2f} s, {ratios[name]:.2f} times dedalus; RMS error in T"
        verdict(what, error, most=1.2e-3)
    verdict("dedalus over the plain script", 1 / ratios["the plain script"], most=1.3)
    verdict("the best variational over dedalus", min(ratios[spec] for spec in CANDIDATES), most=2.5)


def nanoseconds_for_a_node(settings, n):
    """Of one stage at p = 3, with the Runge-Kutta method and the relaxation; the best of five."""
    simulation = EntropyStable(n=n).start(thermobench.load_case("rb-flux", settings))
    rate, stages, times = simulation.rate, [], []
    simulation.rate = lambda U, t: stages.append(t) or rate(U, t)
    for _ in range(5):
        stages.clear()
        start = time.process_time()
        while time.process_time() - start < 0.2:
            simulation.step(0.0)
        times.append(
            1e9 * (time.process_time() - start) / len(stages) / (simulation.dofs / len(simulation.U))
        )
    print(f"  {simulation.dofs // len(simulation.U):>7} in {len(simulation.U) - 2}D: {min(times):.0f} ns")
    return min(times)


def entropy_stable():
    in_3d = {"domain.size": [2, 1, 1], "domain.periodic": ["x", "y"], "output.grid": [8] * 3}
    in_3d |= {"initial.velocity": [0, 0, "0.01 * sin(pi * x) * sin(pi * z)"]}
    small, large, solid = (nanoseconds_for_a_node(*each) for each in (({}, 10), ({}, 40), (in_3d, 4)))
    verdict("entropy-stable, ns for a node and stage", small, most=70)
    verdict("the same on 16 times the nodes, as a ratio", large / small, most=1.5)
    verdict("the same in 3D, as a ratio", solid / small, most=2)


SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (
        *(wait, embedded, core, finite_volume, growth, memory, accuracy),
        *(entropy_stable, dedalus, firedrake, ranks, three_dimensions),
    )
}

if __name__ == "__main__":
    if strangers := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"unknown section {min(strangers)!r}; choose from {', '.join(SECTIONS)}")
    if not HAS_FIREDRAKE:
        print("The baseline needs Firedrake (make firedrake), so the ratios to it are left out.")
    # So that no timed run pays for compiling a kernel that is then cached.
    timed("variational:n=4", steps=2)
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
