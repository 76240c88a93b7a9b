"""Installed fonts for the letters that matplotlib's own lacks, as in Chinese or Hindi labels."""

import functools

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font


def fallback_fonts(text: str) -> list[str]:
    own = _letters(findfont(FontProperties()))
    lacking = (letter for letter in text if letter.isprintable() and ord(letter) not in own)
    return list(dict.fromkeys(filter(None, map(_font_with, lacking))))


@functools.cache
def _font_with(letter: str) -> str | None:
    plain = (each for each in fontManager.ttflist if each.style == "normal" and each.weight == 400)
    for font in sorted(plain, key=lambda each: ("Sans" not in each.name, each.name)):
        if not font.name.startswith("Last Resort") and ord(letter) in _letters(font.fname):
            return font.name
    return None


@functools.lru_cache(maxsize=256)
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or damaged
        return frozenset()
