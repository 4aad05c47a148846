"""Finds installed fonts for the letters that Matplotlib's own lacks."""

import unicodedata
import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager, ft2font

# By the first word of a letter's Unicode name. Any other script has a Noto Sans font of its own name.
_CJK = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "FULLWIDTH", "IDEOGRAPHIC")


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        font = ft2font.FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    # Matplotlib's font of last resort has a box for every letter.
    return frozenset(font.get_charmap() if font.scalable and "Last Resort" not in font.family_name else ())


@cache
def _family_with(letter: str) -> str | None:
    """Looks at the files, since Matplotlib's own list does not know of a font installed after its first run."""
    for path in sorted(
        font_manager.findSystemFonts(), key=lambda path: ("Regular" not in path, "Sans" not in path, path)
    ):
        if ord(letter) in _letters(path):
            with suppress(NotImplementedError):  # a font of bitmaps
                font_manager.fontManager.addfont(path)
                return str(ft2font.FT2Font(path).family_name)
    return None


def fallback_families(text: str) -> list[str]:
    """The families to use after the default one. Warns of letters that none has."""
    own = _letters(str(font_manager.findfont(font_manager.FontProperties())))
    lacking = [it for it in dict.fromkeys(text) if ord(it) not in own and unicodedata.category(it)[0] not in "CZ"]
    families = {letter: _family_with(letter) for letter in lacking}
    if missing := "".join(letter for letter, family in families.items() if not family):
        scripts = (unicodedata.name(letter, "?").split()[0] for letter in missing if letter.isalpha())
        fonts = dict.fromkeys(f"Noto Sans {'CJK' if script in _CJK else script.title()}" for script in scripts)
        warnings.warn(
            f"no installed font has the letters {missing[:12]}, so figures show boxes for them. "
            f"Install {' and '.join(fonts) or 'a Noto font that has them'}, and run the command again.",
            stacklevel=1,
        )
    return [family for family in dict.fromkeys(families.values()) if family]
