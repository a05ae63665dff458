"""Reading a results folder that a study has left."""

import json
from pathlib import Path
from typing import Any

from thermobench.errors import InputError, describe
from thermobench.run.store import FORMAT


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_text("utf-8-sig"))
        version = summary["format"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no {path}; give a folder of results, or let its study finish") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path} ({describe(error)}); run its study again") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads {FORMAT}; upgrade thermobench")
    if not {"study", "runs"} <= summary.keys():
        raise InputError(f"{path} is no summary of a study; run its study again")
    return dict(summary)
