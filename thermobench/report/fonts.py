"""Light copies of Matplotlib's fonts.

Each PDF embeds the glyphs that it uses, and cutting them from the whole of DejaVu Sans takes longer than
drawing the figure. Any other character still comes from the whole font.
"""

from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.font_manager import FontEntry, fontManager

from thermobench.run.files import replacing

_FAMILY = "thermobench"
_FILES = {"normal": "DejaVuSans.ttf", "italic": "DejaVuSans-Oblique.ttf"}
_CHARACTERS = [*range(0x20, 0x100), *range(0x391, 0x3CA), *map(ord, "−–—‘’“”…‖∫∞≤≥√∂∇")]


@cache
def font_settings() -> dict[str, Any]:
    """For Matplotlib's rcParams. There are none if the copies cannot be kept."""
    try:
        files = {style: _light_copy(name) for style, name in _FILES.items()}
    except OSError:
        return {}
    fontManager.ttflist += [
        FontEntry(fname=str(file), name=_FAMILY, style=style, weight=400, size="scalable")
        for style, file in files.items()
    ]
    return {
        "font.family": [_FAMILY, "DejaVu Sans"],
        "mathtext.fontset": "custom",
        "mathtext.fallback": "stixsans",
        "mathtext.it": f"{_FAMILY}:italic",
        **{f"mathtext.{kind}": _FAMILY for kind in ("rm", "sf", "cal")},
    }


def _light_copy(name: str) -> Path:
    copy = Path(matplotlib.get_cachedir(), f"thermobench-{matplotlib.__version__}", name)
    if not copy.is_file():
        from fontTools import subset

        options = subset.Options(legacy_kern=True, glyph_names=True, notdef_outline=True, name_IDs=["*"])
        options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_CHARACTERS)
        with subset.load_font(Path(matplotlib.get_data_path(), "fonts", "ttf", name), options) as font:
            subsetter.subset(font)
            with replacing(copy) as draft:
                font.save(draft)
    return copy
