"""Names as they were typed, in any script."""

import re
from functools import cache
from typing import Any

from matplotlib import font_manager

from gridcalc.maps.drawing import INK

FAMILY = "DejaVu Sans"  # it comes with matplotlib
# What XML cannot hold, and the marks that would turn the text after a name backwards.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    """With each control character spelt as a project file spells it, such as \\u0007. Tabs and line feeds stay."""
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04X}", text.replace("\r\n", "\n"))


def lettering(text: str, size: float = 7) -> dict[str, Any]:
    """Keywords that make matplotlib show this text as it is."""
    return {"family": _families_for(text), "size": size, "color": INK, "parse_math": False, "usetex": False}


def _families_for(text: str) -> list[str]:
    """The usual font, and then any installed ones that have the characters which it lacks."""
    return list(dict.fromkeys([FAMILY, *filter(None, map(_family_with, sorted(set(text))))]))


def without_font(text: str) -> str:
    """The characters that no installed font has."""
    return "".join(character for character in sorted(set(text)) if not _family_with(character))


@cache
def _family_with(character: str) -> str | None:
    if character.isascii() or not character.isprintable():
        return FAMILY
    if font_manager.get_font(font_manager.findfont(FAMILY)).get_char_index(ord(character)):
        return FAMILY
    for path in _installed_fonts():
        try:
            if (font := font_manager.get_font(path)).get_char_index(ord(character)):
                font_manager.fontManager.addfont(path)  # matplotlib's own list is as old as its cache
                return font.family_name
        except (OSError, RuntimeError, NotImplementedError):  # damaged, or of bitmaps only
            continue
    return None


@cache
def _installed_fonts() -> list[str]:
    return sorted(font_manager.findSystemFonts(), key=lambda path: (bool(re.search("(?i)bold|ital|obli", path)), path))
