"""A study's tables and notes as HTML for a notebook."""

import jinja2

from thermobench.report.table import Summary
from thermobench.report.tables import tables
from thermobench.report.terminal import notes, printable

# The classes keep MathJax, in Jupyter's old and new front ends, from reading users' text as mathematics.
_TEMPLATE = """<div class="tex2jax_ignore mathjax_ignore">
{% for table in tables -%}
<p><strong>{{ table.title }}</strong></p>
<table>
<thead><tr>{% for column in table.columns %}<th>{{ column.title }}</th>{% endfor %}</tr></thead>
<tbody>
{% for row in table.rows -%}
<tr>{% for column in table.columns %}<td>{{ column.text(row) }}</td>{% endfor %}</tr>
{% endfor -%}
</tbody>
</table>
<p>{{ table.legend }}</p>
{% endfor -%}
{% for note in notes %}<p>{{ note }}</p>
{% endfor -%}
</div>"""


def as_html(summary: Summary) -> str:
    template = jinja2.Template(_TEMPLATE, autoescape=True, finalize=printable)
    return template.render(tables=tables(summary), notes=notes(summary))
