"""The search holds the variational scheme to its laws, and catches schemes that break them or lie."""

import shlex

import pytest
import tomli_w
from hypothesis import given, reject, settings

import broken_schemes as broken
from support import cli, cli_json
from thermobench import StepFailed, load_case
from thermobench.testing import EXTENSIONS, assert_conforms, assert_laws, cases, judge
from thermobench_example import Example
from thermobench_variational.embedded import thermodynamics


@pytest.mark.parametrize(
    "scheme", ["variational", "variational:r=1:q=0", "finite-volume:xi=0.5,off", Example]
)
def test_the_schemes_conform(scheme):
    assert_conforms(scheme)


def test_the_variational_scheme_holds_its_laws():
    assert_laws("variational:engine=embedded", ["mass", "energy", "cell-entropy"], examples=80, seed=1)


def test_with_q_0_it_holds_the_global_laws_too():
    assert_laws("variational:q=0", ["global-entropy", "reversible-entropy"], examples=40, seed=2)


@pytest.mark.firedrake
@settings(max_examples=6)
@given(cases(extensions=()))
def test_firedrake_holds_the_laws(case):
    try:
        held = judge("variational:n=4:r=1:q=0:engine=firedrake", case)
    except StepFailed:
        reject()
    assert len(held) >= 4
    assert all(held.values()), held


@pytest.mark.parametrize("dimension", [2, 3])
def test_every_example_is_a_case_file_and_every_feature_is_drawn(dimension):
    texts = []

    @settings(max_examples=150)
    @given(cases(dimension=dimension))
    def load(document):
        assert load_case(document).steps <= 3
        texts.append(tomli_w.dumps(document))

    load()
    features = ["internal_energy", "sqrt(T)", "rotation", "cos(20 * t)", "10^where", "heat_flux", "potential"]
    assert [feature for feature in features if feature not in "".join(texts)] == []
    assert len(EXTENSIONS) == 4


@pytest.mark.parametrize(
    ("scheme", "law"),
    [
        (broken.NegativePenalty, "cell-entropy"),
        (broken.NegativePenalty(q=0), "global-entropy"),
        (broken.ViscousCooling(n=3, r=2, q=1), "cell-entropy"),
        (broken.altered(step=broken.leaking_step, walls=broken.walls_that_excuse_the_leak), "energy"),
        (broken.failing_at(0, lambda self: self.U.__imul__(1 + 1e-9)), "mass"),
        (broken.altered(claims=["reversible-entropy"]), "reversible-entropy"),
    ],
)
def test_a_broken_scheme_is_caught(scheme, law):
    with pytest.raises(AssertionError, match=rf"(?m)^{law} is broken on"):
        assert_laws(scheme, examples=25)


def test_the_derivative_at_the_midpoint_breaks_energy(monkeypatch):
    monkeypatch.setattr(thermodynamics, "gradient", broken.midpoint_derivative)
    with pytest.raises(AssertionError, match="energy is broken on"):
        assert_laws("variational:n=3:r=2:q=1", examples=15)


@pytest.mark.parametrize(
    ("methods", "test"),
    [
        ({"budget": broken.zero_budget}, "storage"),
        ({"budget": broken.padded_transport}, "fluxes"),
        ({"substep": broken.idle_substep}, "convergence"),
        ({"step": broken.noisy_step}, "deterministic"),
        ({"step": broken.leaking_step}, "rest"),
        ({"sample": broken.flattering_sample}, "samples"),
    ],
)
def test_a_scheme_that_misreports_does_not_conform(methods, test):
    with pytest.raises(AssertionError, match=f"conformance test '{test}'"):
        assert_conforms(broken.altered(**methods))


def test_a_claim_of_cell_entropy_needs_a_budget():
    with pytest.raises(AssertionError, match="never judged"):
        assert_laws(broken.altered(["cell-entropy"], budget=lambda self: None), examples=3)


def test_a_search_that_solves_too_little_is_no_pass():
    with pytest.raises(AssertionError, match=r"only 0 of 10 examples were solved(.|\n)*did not converge"):
        assert_laws(broken.failing_at(0, broken.diverge), examples=10)


def test_a_counterexample_replays():
    report = cli_json(
        "check", "finite-volume", "--law", "energy", "--examples", 10, "-o", "my folder", status=1
    )
    laws = {law["name"]: law for law in report["laws"]}
    assert (laws["mass"]["claimed"], laws["mass"]["held"], laws["mass"]["counterexample"]) == (
        True,
        True,
        None,
    )
    assert (laws["energy"]["claimed"], laws["energy"]["held"]) == (False, False)
    _, *replay = shlex.split(laws["energy"]["replay"])
    assert replay == ["compare", f"my folder/{laws['energy']['counterexample']}"]
    assert cli_json(*replay)["runs"][0]["metrics"]["energy_drift_max"] > 1e-12


def test_a_broken_law_that_nobody_claims_or_demands_is_only_reported():
    assert "Passed." in cli("check", "finite-volume:n=4", "--examples", 5).stdout
