"""What a run that fails says, and what it keeps."""

import re

import broken_schemes as broken
import flows
import thermobench
from support import cli_json, stored, write_case
from thermobench_example import Example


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


def test_a_wall_that_cools_to_zero_stops_the_run():
    run = stored(flows.stirred(walls={"top": {"temperature": "1.1 - 22 * t"}}), "finite-volume:n=4")
    assert run.reason == "at t = 0.06: the temperature of the wall 'top' is no longer positive (-0.22)"


def test_a_coefficient_that_turns_negative_stops_the_run_with_status_1():
    case = flows.stirred(walls={"bottom": {"heat_flux": -3}})
    case["fluid"]["viscosity"] = "0.02 * (1.7 - T)"
    runs = cli_json("compare", write_case(case), "-s", "variational:n=4", "-s", "finite-volume:n=8", status=1)
    for run in runs["runs"]:
        assert re.match(r"at t = [\d.]+: fluid.viscosity turned negative", run["reason"])
