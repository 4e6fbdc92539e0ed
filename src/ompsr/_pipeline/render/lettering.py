"""Users' names in figures: wrapped to fit, and in a font that has their characters."""

import logging
import textwrap
import unicodedata
from contextlib import suppress
from functools import cache

_log = logging.getLogger(__name__)


def lettered(text: str, width: int) -> str:
    """``text`` in lines of ``width`` letters. Call it within ``figures.figure``, for its fonts."""
    import matplotlib as mpl
    from matplotlib import font_manager

    for character in dict.fromkeys(text):
        families = mpl.rcParams["font.family"]
        paths = [
            font_manager.findfont(font_manager.FontProperties(family=[name])) for name in families
        ]
        if not any(_has(path, character) for path in paths):
            if family := _family_with(character):
                mpl.rcParams["font.family"] = [*families, family]
            else:
                text = text.replace(character, f"(U+{ord(character):04X})")
    # A filler behind each wide character makes it count for two.
    padded = "".join(c + ("\0" if unicodedata.east_asian_width(c) in "WF" else "") for c in text)
    return textwrap.fill(padded, width).replace("\0", "")


def _has(path: str, character: str) -> bool:
    from matplotlib import font_manager

    with suppress(OSError, RuntimeError):  # not every installed file is a font that can be drawn
        font = font_manager.get_font(path)
        return font.scalable and font.get_char_index(ord(character)) != 0
    return False


@cache
def _family_with(character: str) -> str | None:
    from matplotlib import font_manager

    # Asked afresh, as Matplotlib's own list misses fonts that were installed after its first use.
    def plainness(path: str) -> tuple[bool, bool, str]:
        return "Sans" not in path, "Regular" not in path, path

    for path in sorted(font_manager.findSystemFonts(), key=plainness):
        if _has(path, character):
            with suppress(NotImplementedError, RuntimeError):
                font_manager.fontManager.addfont(path)
                return font_manager.get_font(path).family_name
    _log.warning(
        "No installed font has %r, so figures show its code; install one, such as Noto Sans CJK",
        character,
    )
    return None
