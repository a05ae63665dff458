"""The tables of a convergence study."""

from typing import Any

from thermobench.report.table import ERROR_COLUMNS, RUN, Column, Row, Summary, Table, run_name, run_rows


def convergence_tables(summary: Summary) -> list[Table]:
    return [Table("table", summary["case"]["title"], *_orders(summary))]


def _pieces(run: Row) -> list[str]:
    """The parts of a run's name, the engine among them."""
    return run_name(run).replace(" ", ":").split(":")


def _orders(summary: Summary) -> tuple[list[Column], list[dict[str, Any]], str]:
    rows, columns = run_rows(summary), []
    common = set.intersection(*(set(_pieces(run)) for run in summary["runs"]))
    for index, (row, run) in enumerate(zip(rows, summary["runs"], strict=True)):
        row |= {f"order_{name}": ([None, *orders])[index] for name, orders in summary["orders"].items()}
        own = [piece for piece in _pieces(run) if piece not in common]
        row["run"] = ":".join(own) + ("" if run["status"] == "done" else f" ({run['status']})")
    for error in ERROR_COLUMNS:
        columns += [error, Column(f"order_{error.key}", "order", "{:.2f}".format)]
    shared = [piece for piece in _pieces(summary["runs"][0]) if piece in common]
    subject = ":".join(shared) if summary["runs"][0]["scheme"] in shared else "each run"
    against = summary["references"][0]["label"] if "references" in summary else "the exact solution"
    return [RUN, *columns], rows, f"L² errors of {subject} against {against}."
