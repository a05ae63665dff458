"""Other people's schemes and diagnostics: from a script, from a package, and when they are broken."""

import atexit
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import broken_schemes as broken
import flows
import thermobench
from support import ROOT, cli, cli_json, example_source, stored, with_plugins, write_case
from thermobench_example import Example, Rusanov


def test_a_scheme_and_a_diagnostic_from_a_script_give_arrays():
    class Hottest(thermobench.Diagnostic):
        name = "hottest"

        def measure(self, now):
            return {"hottest": now.maximum(now.temperature)}

    scheme = broken.altered()(n=8)
    (run,) = thermobench.compare(flows.stirred(steps=5), [scheme], diagnostics=[Hottest])
    assert run.fields["temperature"].shape == (2, 8, 8)
    assert run.metrics["hottest"] == pytest.approx(run.fields["temperature"][-1].max())
    assert np.abs(run.series["energy_drift"]).max() < 1e-14
    assert [stored(flows.stirred(steps=1), scheme).reused for _ in range(2)] == [False, False]


def test_broken_plugins_are_named_and_take_nothing_else_down():
    env = with_plugins(
        crashing="import a_module_that_is_missing",
        repeating=example_source().replace('name = "example"', 'name = "variational"'),
        working=example_source(),
    )
    listing = cli("list", env=env)
    assert re.search(r"'crashing' failed to load.*a_module_that_is_missing", listing.stderr)
    assert "'repeating' repeats the scheme name 'variational'" in listing.stderr
    assert all(text in listing.stdout for text in ("example", "sharpness=10", "rb-flux", "cell-entropy"))
    schemes = "-s", "example:n=4", "-s", "variational:n=3"
    runs = cli_json("compare", write_case(flows.stirred(steps=1)), *schemes, env=env)["runs"]
    assert [run["status"] for run in runs] == ["done", "done"]
    assert runs[1]["options"]["engine"] == "embedded"


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"sample": lambda self, points: Rusanov.sample(self, points[1:])}, r"gave density of shape"),
        ({"budget": lambda self: thermobench.Budget(*np.zeros((3, 2)))}, r"budget\(\) gave storage of shape"),
        ({"state": broken.doubled_weights}, "weights that sum to 2, but the volume is 1"),
        ({"walls": lambda self: {}}, "left out the wall 'bottom'"),
    ],
)
def test_arrays_of_the_wrong_shape_are_named(methods, cause):
    run = stored(flows.stirred(steps=1), broken.altered(**methods)(n=4))
    assert run.status == "failed"
    assert re.search(cause, run.reason), run.reason


def test_failed_runs_give_their_time_and_cause_and_keep_what_they_had():
    causes = {
        broken.diverge: "at t = 0.06: the solver did not converge",
        broken.poison: "at t = 0.06: the density became NaN",
        broken.empty: "at t = 0.06: the density is no longer positive",
        broken.freeze: "at t = 0.06: the temperature is no longer positive",
        broken.die: "killed by signal 9",
    }
    schemes = [broken.failing_at(0.06, fault)(n=4) for fault in causes]
    *failed, finished = thermobench.compare(flows.stirred(steps=5), [*schemes, Example(n=4)], jobs=1)
    assert finished.status == "done"
    for run, cause in zip(failed, causes.values(), strict=True):
        assert (run.status, cause in run.reason) == ("failed", True), run.reason
        assert list(run.series["t"]) == ([0] if "killed" in cause else [0, 0.02, 0.04])


def test_a_finished_run_is_done_even_if_its_worker_hangs_on_the_way_out():
    scheme = broken.failing_at(0, lambda self: atexit.register(threading.Event().wait))
    assert stored(flows.stirred(steps=1), scheme(n=4)).status == "done"


def test_a_wall_that_cools_to_zero_stops_the_run():
    run = stored(flows.stirred(walls={"top": {"temperature": "1.1 - 22 * t"}}), "finite-volume:n=4")
    assert run.reason == "at t = 0.06: the temperature of the wall 'top' is no longer positive (-0.22)"


def test_an_infinite_budget_is_a_violation_and_is_still_drawn():
    budget = thermobench.Budget(*np.where(np.arange(16) == 0, np.inf, np.ones((3, 16))))
    results = thermobench.compare(flows.stirred(steps=1), broken.altered(budget=lambda self: budget)(n=4))
    assert results[0].metrics["cell_violations"] == 1
    assert (results.folder / "entropy-map.png").exists()


def test_a_coefficient_that_turns_negative_stops_the_run_with_status_1():
    case = flows.stirred(walls={"bottom": {"heat_flux": -3}})
    case["fluid"]["viscosity"] = "0.02 * (1.7 - T)"
    runs = cli_json("compare", write_case(case), "-s", "variational:n=4", "-s", "finite-volume:n=8", status=1)
    for run in runs["runs"]:
        assert re.match(r"at t = [\d.]+: fluid.viscosity turned negative", run["reason"])


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_docs_runs(page):
    """Each page's blocks are one script, whose tests are run too."""
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    calls = "".join(f"\n{name}()" for name in re.findall(r"^def (test_\w+)", code, re.MULTILINE))
    Path("script.py").write_text(code + calls, "utf-8")
    env = with_plugins(thermobench_example=example_source())
    done = subprocess.run([sys.executable, "script.py"], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
