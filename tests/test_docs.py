"""The code in the manual runs."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, with_plugins

PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.long
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_docs_runs(page):
    """Each page's blocks are one script, whose tests are run too."""
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    calls = "".join(f"\n{name}()" for name in re.findall(r"^def (test_\w+)", code, re.MULTILINE))
    Path("script.py").write_text(code + calls, "utf-8")
    env = with_plugins(
        thermobench_example=(ROOT / "plugins/example/thermobench_example.py").read_text("utf-8")
    )
    done = subprocess.run([sys.executable, "script.py"], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
