"""What each study's table holds, apart from how it is written out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Summary = Mapping[str, Any]
Row = Mapping[str, Any]


def scientific(digits: int) -> Callable[[Any], str]:
    def show(value: float) -> str:
        mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
        return f"{mantissa}e{int(exponent)}" if value else "0"

    return show


def general(digits: int) -> Callable[[Any], str]:
    def show(value: Any) -> str:
        if isinstance(value, list):
            return " to ".join(f"{each:g}" for each in value)
        if not isinstance(value, float):
            return str(value)
        if 0.1 <= abs(value) < 10**digits:
            return f"{value:#.{digits}g}".rstrip(".")
        return scientific(digits)(value)

    return show


@dataclass(frozen=True)
class Column:
    key: str
    heading: str
    """Its words are stacked in a terminal."""
    show: Callable[[Any], str] = str

    @property
    def title(self) -> str:
        return self.heading.replace("- ", "")

    def text(self, row: Row) -> str:
        return "-" if row.get(self.key) is None else self.show(row[self.key])


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    """A row may hold more than the columns show; the CSV file has all of it."""
    legend: str = ""


_TERM_VERDICTS = {True: "right", False: "WRONG", None: ""}
_RUN = Column("run", "run")
_SECONDS = Column("stepping_seconds", "time (s)", lambda s: f"{s:.1f}" if s < 99 else f"{s:.0f}")
_ENERGY = Column("energy_drift", "energy drift", scientific(2))
_VIOLATIONS = Column("cell_violations", "viol- ations")
_SYMBOLS = {"velocity": "u", "density": "ρ", "entropy": "s", "temperature": "T"}
_ERRORS = [Column(f"error_{name}", f"error {symbol}", scientific(3)) for name, symbol in _SYMBOLS.items()]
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
    build = {"converge": _orders, "onset": _rates}.get(summary["study"], _runs)
    return [Table("table", summary["case"]["title"], *build(summary))]


def run_name(run: Row) -> str:
    """The label, with the engine that ran it if the label does not say."""
    engine = run["options"].get("engine")
    return (
        f"{run['label']} {engine}"
        if engine and run["file"] and str(engine) not in run["label"]
        else run["label"]
    )


def _rows(summary: Summary) -> list[dict[str, Any]]:
    rows = []
    for run in summary["runs"]:
        status = "" if run["status"] == "done" else f" ({run['status']})"
        row = {"run": run_name(run) + status, "case": summary["case"]["title"]}
        row |= {key: run[key] for key in ("label", "status", "reason", "dofs", "steps")}
        row |= {f"{kind}_seconds": seconds for kind, seconds in run["seconds"].items()}
        for name, value in run["metrics"].items():
            row |= {f"{name}:{k}": v for k, v in value.items()} if isinstance(value, dict) else {name: value}
        rows.append(row)
    return rows


def _runs(summary: Summary) -> tuple[list[Column], list[dict[str, Any]], str]:
    if "exact" in summary["case"] and "references" not in summary:
        columns, legend = [Column("dofs", "dofs"), *_ERRORS], "L² errors against the exact solution."
    elif "references" in summary:
        columns = [_ENERGY, _VIOLATIONS, *(_ERRORS[i] for i in (0, 1, 3))]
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
    return [_RUN, *columns, _SECONDS], _rows(summary), legend


def _audited(summary: Summary) -> str:
    counts = [run["metrics"].get("cells_audited") for run in summary["runs"]]
    if not any(counts) or len(counts) > 8:
        return ""
    return f" Audited, row by row: {'; '.join(f'{count or 0:,}' for count in counts)}."


def _pieces(run: Row) -> list[str]:
    """The parts of a run's name, the engine among them."""
    return run_name(run).replace(" ", ":").split(":")


def _orders(summary: Summary) -> tuple[list[Column], list[dict[str, Any]], str]:
    rows, columns = _rows(summary), []
    common = set.intersection(*(set(_pieces(run)) for run in summary["runs"]))
    for index, (row, run) in enumerate(zip(rows, summary["runs"], strict=True)):
        row |= {f"order_{name}": ([None, *orders])[index] for name, orders in summary["orders"].items()}
        own = [piece for piece in _pieces(run) if piece not in common]
        row["run"] = ":".join(own) + ("" if run["status"] == "done" else f" ({run['status']})")
    for error in _ERRORS:
        columns += [error, Column(f"order_{error.key}", "order", "{:.2f}".format)]
    shared = [piece for piece in _pieces(summary["runs"][0]) if piece in common]
    subject = ":".join(shared) if summary["runs"][0]["scheme"] in shared else "each run"
    against = summary["references"][0]["label"] if "references" in summary else "the exact solution"
    return [_RUN, *columns], rows, f"L² errors of {subject} against {against}."


def _rates(summary: Summary) -> tuple[list[Column], list[dict[str, Any]], str]:
    rows = _rows(summary)
    for row, run in zip(rows, summary["runs"], strict=True):
        row |= {"varied": run["varied"], "straight": run["fit"] and [run["fit"]["start"], run["fit"]["end"]]}
    columns = [
        _RUN,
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
