"""What each study's table holds, apart from how it is written out."""

from typing import Any

from thermobench.report.orders import convergence_tables
from thermobench.report.table import ERROR_COLUMNS, RUN, Column, Summary, Table, general, run_rows, scientific

_TERM_VERDICTS = {True: "right", False: "WRONG", None: ""}
_SECONDS = Column("stepping_seconds", "time (s)", lambda s: f"{s:.1f}" if s < 99 else f"{s:.0f}")
_ENERGY = Column("energy_drift", "energy drift", scientific(2))
_VIOLATIONS = Column("cell_violations", "viol- ations")
_LAWS = [
    _ENERGY,
    Column("mass_drift", "mass drift", scientific(1)),
    Column("entropy_production", "entropy prod.", general(3)),
    Column("cell_production_min", "least budget", scientific(2)),
    _VIOLATIONS,
]


def tables(summary: Summary) -> list[Table]:
    if summary["study"] == "reproduce":
        return [_published(item) for item in summary["items"]]
    if summary["study"] == "check":
        return [build(summary) for key, build in (("terms", _terms), ("laws", _laws)) if summary.get(key)]
    if summary["study"] == "converge":
        return convergence_tables(summary)
    build = _rates if summary["study"] == "onset" else _runs
    return [Table("table", summary["case"]["title"], *build(summary))]


def _runs(summary: Summary) -> tuple[list[Column], list[dict[str, Any]], str]:
    if "exact" in summary["case"] and "references" not in summary:
        columns, legend = [Column("dofs", "dofs"), *ERROR_COLUMNS], "L² errors against the exact solution."
    elif "references" in summary:
        columns = [_ENERGY, _VIOLATIONS, *(ERROR_COLUMNS[i] for i in (0, 1, 3))]
        legend = f"L² errors against {summary['references'][0]['label']}."
    elif "wave" in summary["case"].get("figures", {}):
        wave = summary["case"]["figures"]["wave"]
        columns = [_ENERGY, _VIOLATIONS, Column("wave_speed", "wave speed", general(5))]
        columns += [Column("wave_damping", "damping rate", general(4))]
        legend = f"Theory gives the speed {wave['speed']:.5g} and the damping rate {wave['damping']:.4g}."
    else:
        columns = _LAWS
        legend = "Drifts are relative. A violation is one cell that destroys entropy in one step."
        legend += _audited(summary)
    return [RUN, *columns, _SECONDS], run_rows(summary), legend


def _audited(summary: Summary) -> str:
    counts = [run["metrics"].get("cells_audited") for run in summary["runs"]]
    if not any(counts) or len(counts) > 8:
        return ""
    return f" Audited, row by row: {'; '.join(f'{count or 0:,}' for count in counts)}."


def _rates(summary: Summary) -> tuple[list[Column], list[dict[str, Any]], str]:
    rows = run_rows(summary)
    for row, run in zip(rows, summary["runs"], strict=True):
        row |= {"varied": run["varied"], "straight": run["fit"] and [run["fit"]["start"], run["fit"]["end"]]}
    columns = [
        RUN,
        Column("varied", summary["vary"], general(6)),
        Column("growth_rate", "growth rate", "{:+.6f}".format),
        Column("straight", "straight for t", general(3)),
    ]
    if critical := summary["critical_rayleigh"]:
        return columns, rows, f"Critical Ra = {critical:.1f}, from the rates interpolated in log Ra."
    return columns, rows, "No critical Ra: it takes one rate below zero, and one above at a higher Ra."


def _published(item: Summary) -> Table:
    rows = [{"for": f"{row['part']} {row['run']}".strip(), **row} for row in item["values"]]
    columns = [
        Column("for", "run"),
        Column("quantity", "quantity"),
        Column("ours", "ours", general(4)),
        Column("published", "published", general(4)),
        Column("ratio", "ratio", lambda ratio: f"{ratio:.3f}"),
        Column("source", "source"),
    ]
    return Table(item["name"], item["title"], columns, rows)


def _terms(summary: Summary) -> Table:
    several = len({term["spec"] for term in summary["terms"]}) > 1
    rows = [
        term
        | {
            "term": f"{term['spec']} {term['name']}" if several else term["name"],
            "verdict": _TERM_VERDICTS[term["passed"]]
            or ("not tested" if term["ratio"] is None else "in doubt"),
            "declined": "; ".join(term["declined"]),
        }
        for term in summary["terms"]
    ]
    columns = [
        Column("term", "term"),
        Column("ratio", "ratio", "{:z.2f}".format),
        Column("verdict", "verdict"),
    ]
    legend = "A ratio is measured over exact, for the reading of that term that is furthest from 1."
    return Table("terms", f"Equations of {summary['spec']}", columns, rows, legend)


def _laws(summary: Summary) -> Table:
    words = {True: "yes", False: "no"}
    columns = [
        Column("name", "law"),
        Column("claimed", "claimed", words.__getitem__),
        Column("held", "held", words.__getitem__),
        Column("examples", "examples judged"),
        Column("broken", "examples broken"),
        Column("worst", "worst break", scientific(2)),
        Column("broken_where_unclaimed", "broken elsewhere"),
    ]
    partly = any(law["broken_where_unclaimed"] is not None for law in summary["laws"])
    legend = "A break is relative, and counts from 1e-12."
    if cells := sum(law.get("cells") or 0 for law in summary["laws"]):
        legend += f" {cells:,} cells were audited, each once for every step."
    legend += " Elsewhere means with options for which the scheme does not claim the law." if partly else ""
    return Table(
        "table", f"Laws of {summary['spec']}", columns if partly else columns[:-1], summary["laws"], legend
    )
