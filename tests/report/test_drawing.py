"""Figures come after the table, side by side, and only when they would differ."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import flows
import thermobench
from support import ROOT, write_case
from thermobench.report import drawing, fonts, style
from thermobench.run.execution import Machine
from thermobench.studies.compare import comparison
from thermobench.studies.study import carry_out

SPEC = "finite-volume:n=4"


@pytest.fixture
def drawings(monkeypatch):
    """One entry for each time that the figures are drawn. Only the first figure is, to save time."""
    calls, drawers = [], drawing.drawers

    def one(summary, folder):
        calls.append(folder)
        return [next(each for each in drawers(summary, folder) if each.func.__name__ == "kinetic_energy")]

    monkeypatch.setattr(drawing, "drawers", one)
    return calls


def test_figures_are_drawn_again_only_if_they_are_lost_or_would_differ(drawings):
    def compare(title="first", **options):
        case = write_case(flows.stirred(steps=2) | {"title": title})
        thermobench.compare(case, SPEC, output="out", **options)
        return len(drawings), Path("out/kinetic-energy.png").read_bytes()

    count, first = compare()
    assert count == 1
    assert compare() == (1, first)
    page = Path("out/report.html").read_text()
    assert "Reused 1 stored" in page
    assert page.count("data:image/png") > 2  # the figure, and the slider's frames
    for damage in (Path("out/kinetic-energy.pdf").unlink, lambda: Path("out/.figures.json").write_text("[")):
        damage()
        count += 1
        assert compare() == (count, first)
        assert Path("out/kinetic-energy.pdf").exists()
    assert compare(force=True)[0] == count + 1
    assert compare("second")[1] != first


def test_the_summary_is_told_before_any_figure_is_drawn(drawings):
    told = []
    study = comparison(thermobench.load_case(write_case(flows.stirred(steps=2))), [SPEC], 1)
    carry_out([study], Path("out"), Machine(), None, tell=lambda summary: told.append(len(drawings)))
    assert (told, len(drawings)) == ([0], 1)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems make the calls in turn")
def test_calls_are_shared_out_and_what_a_copy_drops_is_made_up_for():
    script = """
import os, select
from thermobench.run.forks import side_by_side
parent, (heard, said) = os.getpid(), os.pipe()

def meet(dies):  # ends only once a copy has taken a call
    if os.getpid() == parent:
        assert select.select([heard], [], [], 60)[0]
    else:
        os.write(said, b".")
        if dies:
            os._exit(1)
    return os.getpid() == parent

assert False in side_by_side([lambda: meet(False)] * 2, 2)
os.read(heard, 9)
assert side_by_side([lambda: meet(True)] * 2, 2) == [True, True]
assert side_by_side([lambda i=i: i for i in range(300)], 3) == list(range(300))
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=dict(os.environ))


def test_the_light_fonts_have_every_letter_that_the_figures_themselves_write():
    names = ("accuracy", "histories", "maps", "profiles", "style", "trends")
    words = "".join((ROOT / f"thermobench/report/{name}.py").read_text("utf-8") for name in names)
    assert set(words) - fonts.CHARACTERS == {"\n"}
    assert fonts.font_settings("Bénard, ρ")
    assert not fonts.font_settings("Конвекция")


def test_powers_of_ten_are_written_in_plain_text():
    assert [style.power_of_ten(value) for value in (1e-16, -0.01, 0, 10)] == ["10⁻¹⁶", "−10⁻²", "0", "10¹"]
