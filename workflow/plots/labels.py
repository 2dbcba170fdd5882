"""Users' names as text in a figure: never read as mathematics, never too long, never blank."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

from matplotlib import font_manager
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Formatter

LONGEST_NAME = 20
_SMALLEST_TYPE = 7.0


def short(name: object, limit: int = LONGEST_NAME) -> str:
    """One line of at most `limit` characters. The middle goes, as names differ at their ends."""
    text = " ".join(str(name).split())
    if len(text) <= limit:
        return text
    tail = (limit - 1) // 2
    return f"{text[: limit - 1 - tail]}…{text[-tail:]}"


def short_names(names: Iterable[object], limit: int = LONGEST_NAME) -> list[str]:
    """`short` for each name, with a number on any that would look alike."""
    texts = [short(name, limit) for name in names]
    return [
        f"{text} ({position})" if texts.count(text) > 1 else text
        for position, text in enumerate(texts, start=1)
    ]


def numeral(value: float) -> str:
    """A number for a title or legend, with the minus sign that the axes use."""
    return f"{value:z.3g}".replace("-", "−")


class WholeLabels(Formatter):
    """Tick labels that each hold their whole value. A shared factor would sit under the title."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return numeral(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if len(values) < 2 or not (step := abs(values[1] - values[0])):
            return [self(value) for value in values]
        last = math.floor(math.log10(step) + 1e-6)
        if (
            abs(math.remainder(values[0], 10.0**last)) + abs(math.remainder(step, 10.0**last))
            > 1e-3 * step
        ):
            last -= 1  # as for −1.5, −0.5, 0.5
        first = math.floor(math.log10(max(map(abs, values))) + 1e-6)
        if -4 <= first < 5 or (first > 0 and last < 3):
            labels = [f"{value:z.{max(-last, 0)}f}" for value in values]
        else:
            labels = [
                f"{value / 10.0**first:.{first - last}f}e{first}" if abs(value) > step / 2 else "0"
                for value in values
            ]
        return [words.replace("-", "−") for words in labels]


def literal(text: Text) -> Text:
    """Make a text show its own characters, from another installed font where its own lacks them.

    A character that no font has becomes its escape, as boxes would make all names look alike.
    """
    text.set_parse_math(False)
    text.set_usetex(False)
    words = text.get_text()
    if words.isascii() and words.replace("\n", "").isprintable():
        return text
    own = font_manager.findfont(text.get_fontproperties())
    families = list(text.get_fontfamily())
    for character in dict.fromkeys(words.replace("\n", "")):
        if character.isprintable() and _has(own, character):
            continue
        if character.isprintable() and (family := _family_with(character)):
            families.append(family)
        else:
            words = words.replace(character, character.encode("unicode_escape").decode())
    text.set_text(words)
    text.set_fontfamily(list(dict.fromkeys(families)))
    return text


def inches(words: str, size: float) -> float:
    """About how wide a line is. Stand-ins spare a search for the fonts of other scripts."""
    plain = "".join(each if each.isascii() else "M" if each > "\u2e7f" else "n" for each in words)
    font = font_manager.FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(plain, font, ismath=False)[0]) / 72


def squeeze(text: Text, room: float) -> None:
    """Make a line fit in `room` inches: by smaller type, and then by fewer characters."""
    words, size = text.get_text(), float(text.get_fontsize())
    if len(words) * size / 72 <= room or (width := inches(words, size)) <= room:
        return
    smaller = max(_SMALLEST_TYPE, size * room / width)
    text.set_fontsize(smaller)
    if smaller == _SMALLEST_TYPE:
        text.set_text(short(words, max(5, int(len(words) * room * size / (width * smaller)))))


def _has(font_file: str, character: str) -> bool:
    try:
        return bool(font_manager.get_font(font_file).get_char_index(ord(character)))
    except (OSError, RuntimeError):  # a font that was removed, or that has only bitmaps
        return False


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        is_regular = font.style == "normal" and font.weight == 400
        if is_regular and "Last Resort" not in font.name and _has(font.fname, character):
            return font.name
    return None
