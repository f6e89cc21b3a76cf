"""Finding the installed fonts that can draw a name, in whatever script it is written."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import fontManager

# Arial and Liberation Sans have the same widths, so a browser with either keeps the layout.
LATIN = ("Arial", "Liberation Sans")
BUNDLED = "DejaVu Sans"
_PREFERRED = ("Noto Sans CJK", "PingFang", "Microsoft YaHei", "Noto Sans", "Nirmala UI")


@cache
def _latin_families() -> tuple[str, ...]:
    installed = {font.name for font in fontManager.ttflist}
    return (*[name for name in LATIN if name in installed][:1], BUNDLED)


def families_for(text: str) -> tuple[str, ...]:
    """The usual font, and then whichever others this text needs."""
    if text.isascii():
        return _latin_families()[:1]
    families = list(_latin_families())
    for letter in _beyond(text, families):
        if _beyond(letter, families) and (family := _family_with(letter)):
            families.append(family)
    return tuple(families)


def undrawable(text: str) -> str:
    """The letters that no installed font has."""
    return _beyond(text, list(families_for(text)))


def _beyond(text: str, families: list[str]) -> str:
    unusual = (letter for letter in dict.fromkeys(text) if not letter.isascii())
    return "".join(
        letter
        for letter in unusual
        if letter.isprintable() and not any(ord(letter) in _letters(name) for name in families)
    )


@cache
def _family_with(letter: str) -> str | None:
    return next((name for name in _candidates() if ord(letter) in _letters(name)), None)


def _candidates() -> Iterator[str]:
    yield from _installed()
    _add_new_fonts()
    yield from _installed()


def _installed() -> list[str]:
    # Last Resort has a box for every letter, and the STIX and cm fonts are for formulae.
    names = {
        font.name
        for font in fontManager.ttflist
        if font.style == "normal" and not font.name.startswith(("Last", ".", "STIX", "cm"))
    }
    return sorted(names, key=lambda name: ([not name.startswith(p) for p in _PREFERRED], name))


@cache
def _add_new_fonts() -> None:
    """Matplotlib lists the system's fonts once, and so misses any that were installed since."""
    known = {font.fname for font in fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)


@cache
def _letters(family: str) -> frozenset[int]:
    faces = (font for font in fontManager.ttflist if font.name == family)
    plain = min(
        faces, key=lambda font: (font.style != "normal", font.weight not in (400, "normal"))
    )
    try:
        return frozenset(font_manager.get_font(plain.fname).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
