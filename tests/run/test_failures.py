"""What a run that fails says, and what it keeps."""

import re
from pathlib import Path

import numpy as np
import pytest

import broken_schemes as broken
import flows
import thermobench
from released_example import Example
from support import cli_json, stored, write_case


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


def test_the_last_good_state_is_stored_with_where_and_since_when_it_went_wrong():
    def drain(self):
        self.U[:, 1, 2] *= 0.5 if self.t < 0.18 else -1

    case = flows.stirred(walls={}) | {"initial": {"density": 1, "temperature": 1}}
    case["fluid"]["potential"] = 0
    run = stored(case, broken.failing_at(0.14, drain)(n=4))
    assert "the density is no longer positive (least value" in run.reason
    assert "since t = 0.12 the least density has fallen from 1 to" in run.reason
    assert run.reason.count("x = 0.375, z = 0.625") == 2
    assert list(run.fields["t"]) == [0, 0.1, 0.18]
    assert run.fields["density"][-1].min() == pytest.approx(run.series["density_min"][-1])


def test_an_exception_in_a_plugin_names_its_file_its_line_and_the_log():
    def mistake(self):
        np.linalg.inv(np.zeros((2, 2)))

    run = stored(flows.stirred(steps=1), broken.failing_at(0, mistake)(n=4))
    assert f"Singular matrix ({__file__}, line {mistake.__code__.co_firstlineno + 1}); see " in run.reason
    assert "Traceback" in Path(run.reason.rpartition("; see ")[2]).read_text("utf-8")


def test_a_run_that_fails_in_its_first_step_shows_no_drift():
    metrics = stored(flows.stirred(), broken.failing_at(0, broken.diverge)(n=4)).metrics
    assert {metrics[name] for name in ("energy_drift", "mass_drift_max", "entropy_production")} == {None}


def test_a_run_that_is_its_own_reference_shows_no_error():
    coarse, fine = thermobench.compare(
        flows.stirred(steps=1), "finite-volume:n=4,8", reference="finite-volume:n=8"
    )
    assert (coarse.metrics["error_density"] > 0, fine.metrics["error_density"]) == (True, None)
