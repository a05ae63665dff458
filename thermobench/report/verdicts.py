"""What became of each law, in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from thermobench.report.table import Summary, run_name

_WORDS = {
    "mass": ("Keeps mass", "Does not keep mass"),
    "energy": ("Keeps energy", "Does not keep energy"),
    "cell-entropy": ("Destroys entropy in no cell", "Destroys entropy in some cells"),
    "global-entropy": ("Never destroys entropy overall", "Destroys entropy overall"),
    "reversible-entropy": ("Keeps entropy without dissipation", "Does not keep entropy without dissipation"),
}
_NOT_JUDGED = {
    "energy": "the scheme does not report the work of a moving wall",
    "cell-entropy": "the scheme gives no budget for its cells, or one that holds NaN",
    "reversible-entropy": "it applies only with no viscosity, no conduction and insulated walls",
}


class Sentence(NamedTuple):
    law: str
    held: bool | None
    words: str


def verdicts(summary: Summary) -> Iterator[tuple[str, list[Sentence]]]:
    """Each run's name with its sentences."""
    if summary["study"] == "check":
        yield summary["spec"], [*_of_equations(summary), *map(_of_search, summary["laws"])]
    parts = [part for item in summary["items"] for part in item["parts"]] if "items" in summary else [summary]
    seen = set()
    for part in parts:
        for run in part["runs"]:
            name = run_name(run) + (
                f" on {part['case']['title']} {part['title']}" if part is not summary else ""
            )
            if name not in seen:
                seen.add(name)
                yield name, list(_of_run(run, forced="exact" in part["case"]))


def _sentence(name: str, law: Mapping[str, Any], evidence: str) -> Sentence:
    if law["held"] is None:
        return Sentence(name, None, f"Not judged: {evidence}.")
    evidence += f"; by {law['worst']:.2g} at worst" if law.get("worst") else ""
    claim = {
        (True, True): ", as it claims",
        (True, False): ", though it claims this law",
        (False, False): "; it makes no such claim",
    }
    ending = claim.get((law["claimed"], law["held"]), "")
    return Sentence(name, law["held"], f"{_WORDS[name][not law['held']]} ({evidence}){ending}.")


def _of_run(run: Mapping[str, Any], forced: bool) -> Iterator[Sentence]:
    if run["status"] != "done":
        yield Sentence(run["status"], False if run["status"] == "failed" else None, run["reason"])
    if forced:
        yield Sentence(
            "all laws", None, "Not judged: the exact solution's sources add mass, energy and entropy."
        )
    for name, law in run["laws"].items() if run["steps"] and not forced else ():
        if law["held"] is None:
            evidence = _NOT_JUDGED[name]
        elif law["held"]:
            evidence = f"to round-off, in {run['steps']} of {run['steps']} steps"
        else:
            evidence = (
                f"in {law['broken_steps']} of {run['steps']} steps, first at t = {law['first_broken']:g}"
            )
        if name == "cell-entropy" and law["held"] is not None and run["metrics"].get("cells_audited"):
            evidence += f"; {run['metrics']['cells_audited']:,} cells audited"
        yield _sentence(name, law, evidence)


def _of_search(law: Mapping[str, Any]) -> Sentence:
    if law["held"] is None:
        return _sentence(law["name"], law, "it applied to no solved example")
    count = f"all {law['examples']}" if law["held"] else f"{law['broken']} of {law['examples']}"
    return _sentence(law["name"], law, f"on {count} examples")


def _of_equations(summary: Summary) -> Iterator[Sentence]:
    terms = summary.get("terms", ())
    right, wrong, untested = ([each for each in terms if each["passed"] is it] for it in (True, False, None))
    for test in (*wrong, *(test for test in summary["conformance"] if test["passed"] is False)):
        yield Sentence(test["name"], False, f"Wrong: {test['detail']}.")
    if right:
        yield Sentence("equations", True, f"{len(right)} of {len(terms)} terms act as they should.")
    if untested:
        names = ", ".join(dict.fromkeys(term["name"] for term in untested))
        yield Sentence("equations", None, f"Not tested: {names}.")
