"""Arguments as people give them, and as they should not."""

from pathlib import Path

import pytest

from support import cli, cli_json


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare rb-flx", "did you mean 'rb-flux'"),
        ("compare -s variatonal", "did you mean 'variational'"),
        ("compare -s variational:penalti=1", "did you mean 'penalty'"),
        ("compare --set time.ende=1", "did you mean 'end'"),
        ("compare --set Ra=1000", "nothing physical depends on it"),
        ("compare --set time.step=0.3", "use 9.9 or 10.2"),
        ("compare -s variational:n=1", "periodic direction x, which needs at least 3"),
        ("compare -s variational:n=100000", "GB of memory"),
        ("compare -s variational:n=4:r=0", "r must be greater than or equal to 1"),
        ("compare -s variational:penalty=0,01", "decimal comma"),
        ("converge rb-flux -s variational:n=4,8 --set Re=200", "takes three runs"),
        ("onset rb-flux -s variational --vary Z --rayleigh a", "write numbers"),
        ("check variational --law enrgy", "did you mean 'energy'"),
        ("report nowhere", "there is no nowhere/summary.json"),
    ],
)
def test_bad_arguments_get_one_line_and_status_2_before_anything_runs(arguments, message):
    (line,) = cli(*arguments.split(), status=2).stderr.splitlines()
    assert message in line
    assert not list(Path().iterdir())


def test_when_nothing_can_run_the_status_is_2():
    assert "perfect gas" in cli("compare", "van-der-waals", "-s", "finite-volume", status=2).stderr


def test_a_new_case_runs_from_a_path_with_spaces_and_is_never_overwritten():
    cli("new", "case", "été 1/my case")
    arguments = "été 1/my case.toml", "--set", "time.end=0.1", "-o", "résultats 1"
    assert [run["status"] for run in cli_json("compare", *arguments)["runs"]] == ["done"] * 2
    assert "already exists" in cli("new", "case", "été 1/my case", status=2).stderr
