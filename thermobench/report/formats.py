"""A table as CSV and as LaTeX. Text from users stays text in both."""

import csv
import io
import re
from typing import Any

from thermobench.report.tables import Table
from thermobench.report.terminal import printable

_GREEK = {
    "ρ": "rho",
    "μ": "mu",
    "κ": "kappa",
    "γ": "gamma",
    "ξ": "xi",
    "ζ": "zeta",
    "π": "pi",
    "Δ": "Delta",
    "Ω": "Omega",
}
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"²": "$^2$", "−": "$-$", "×": r"$\times$"}
)


def as_csv(table: Table) -> str:
    """Every value of every row, at full precision."""
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in table.rows for key in row)), lineterminator="\n"
    )
    writer.writerow({key: _inert(key) for key in writer.fieldnames})
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in table.rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(value, str):
        return value
    value = printable(value)
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def as_latex(table: Table) -> str:
    """A `table` environment that needs no package."""
    headings = [_latex(column.title) for column in table.columns]
    rows = [[_latex(column.text(row)) for column in table.columns] for row in table.rows]
    caption = f"{table.title.rstrip('.')}. {table.legend}".strip()
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_latex(caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(headings) - 1)}}}",
        r"\hline",
        " & ".join(headings) + r" \\ \hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    if number := re.fullmatch(r"([-+]?\d[\d.]*)(?:e(-?\d+))?", text):
        return rf"${number[1]} \times 10^{{{number[2]}}}$" if number[2] else f"${text}$"
    return "--" if text == "-" else printable(text).translate(_LATEX)
