"""Text among numbers: which of it is a number after all, and what to advise about the rest.

`na_values=` deletes what it names, so it is never advised for what may be a real answer.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence

import attrs

from gpssm.data.files.cells import parse_number, tidied
from gpssm.data.files.source import listed, quoted
from gpssm.data.files.vocabulary import is_unit, month_number
from gpssm.framework.errors import InputError

_NUMBER = (
    r"[-+]?(?:\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+|\d{1,3}(?:,\d{3}){2,}"
    r"|\d{1,3}(?:\.\d{3}){2,}|\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
)
_WORDS = r"[^\W\d_]{2}[^\d()]*"
_LABELLED = (  # 7 - very, 7 = very, 7. very, 7 (very), (7) very, very (7), very = 7
    re.compile(rf"(?P<number>[-+]?\d{{1,3}})(?: ?[-–—=:.)]+ ?| \(|\()(?P<label>{_WORDS})\)?"),
    re.compile(rf"[(\[](?P<number>[-+]?\d{{1,3}})[)\]] ?(?P<label>{_WORDS})"),
    re.compile(rf"(?P<label>{_WORDS})(?:\(|[=:] ?|[-–] )(?P<number>[-+]?\d{{1,3}})\)?"),
    re.compile(rf"(?P<number>[-+]?\d{{1,3}}) (?P<answer>{_WORDS})"),
)
_NO_ANSWER = re.compile(
    r"miss|refus|skip|declin|know|applic|no (?:answer|data|response|reply)|not (?:answ|ask|avail)"
    r"|prefer not|n/a|\bna\b|\bdk\b|unsure|invalid|error|keine angabe",
    re.I,
)
_ANSWER = re.compile(
    r"\b(?:never|rarely|seldom|sometimes|often|always|not at all|very|extremely|slightly|somewhat"
    r"|a (?:little|lot|bit)|moderate(?:ly)?|(?:dis)?agree|neutral|completely|totally|none|nil|zero"
    r"|one|two|three|four|five|six|seven|eight|nine|ten|yes|no$|low|high|mild|severe|poor|good|bad"
    r"|absent|many|few|tntc|nie|immer|sehr|gar nicht|nooit|altijd|jamais|toujours|nunca|siempre)\b",
    re.I,
)
_LIMIT = re.compile(rf"(?:[<>≤≥]=?|(?:less|more) than|below|above|under|over) ?({_NUMBER}).*", re.I)
_ABOVE = re.compile(r"[>≥]|more|above|over", re.I)
_LIMIT_WORD = re.compile(
    r"[<>] ?[a-z]{2,4}|n\.?d\.?|b\.?[dq]\.?l?\.?|l?lo[dq]|blq|t|tr|trace|(?:not |non-?|un)detect\w*"
    r"|below (?:the )?(?:detection|limit|lo[dq]).*",
    re.I,
)
_BARE_NUMBER = r"(-?\d*\.?\d+(?:e[-+]?\d+)?)"
_LONGEST = 200


def labelled_number(text: str) -> float | None:
    """The 7 of "7 - very". None for any other text, and for "99 - refused"."""
    for form in _LABELLED if len(text) <= _LONGEST and not _NO_ANSWER.search(text) else ():
        if found := form.fullmatch(text):
            # With only a space between, the words may as well be a unit or a flag.
            is_label = "label" in form.groupindex or _ANSWER.search(found["answer"])
            is_date = month_number(
                found.groupdict().get("label", "")
            )  # Excel makes 1.3 into 1-Mar.
            return float(found["number"]) if is_label and not is_date else None
    return None


def _limit(digits: str, bound: float | None = None) -> float:
    """The comma of "<1,250" groups thousands, unless the model's bound is 1.25."""
    point, comma = parse_number(digits, "."), parse_number(digits, ",")
    limit = comma if point is None or (comma is not None and comma == bound) else point
    return math.nan if limit is None else limit


@attrs.frozen(kw_only=True)
class Meaning:
    """What a model says of one column's texts.

    Attributes:
        words: The number of each rating in words.
        low: The bound that "<0.5" or "BDL" stands for.
        high: Likewise for ">200".
    """

    words: Mapping[str, float] = attrs.field(factory=dict)
    low: float | None = None
    high: float | None = None

    def number(self, text: str) -> float | None:
        """What the text counts as. A rating with its label needs no help from the model."""
        for word, number in self.words.items():
            if tidied(word).casefold() == tidied(text).casefold():
                return number
        if not (found := _LIMIT.fullmatch(text[:_LONGEST])):
            bound = self.high if text.startswith(">") else self.low
            return bound if _LIMIT_WORD.fullmatch(text[:_LONGEST]) else labelled_number(text)
        limit = _limit(found[1], self.high if _ABOVE.match(text) else self.low)
        if _ABOVE.match(text):
            return self.high if self.high is not None and limit >= self.high else None
        return self.low if self.low is not None and limit <= self.low else None


def has_flag(text: str) -> bool:
    """Whether the text is one number with a mark, a word or a unit beside it."""
    return bool(
        re.fullmatch(r"[^\d,−–-]{,9}-?(?:\d+\.?\d*|\.\d+)(?:[^\d,.]\D{,20})?", text[:_LONGEST])
        and not (_NO_ANSWER.search(text) or text.startswith("#"))
        and not any(map(month_number, re.findall(r"[^\W\d_]+", text)))
    )


def holds_a_value(text: str) -> bool:
    """Whether the text is a number with a label or a limit, and so no mere remark."""
    return labelled_number(text) is not None or _LIMIT.fullmatch(text[:_LONGEST]) is not None


@attrs.frozen
class Advice:
    """What to say about one kind of text.

    Attributes:
        suits: Whether a text is of this kind.
        words: From the column's name, as code, and such texts: the end of the message.
    """

    suits: Callable[[str], object]
    words: Callable[[str, list[str]], str]


def _replacing(name: str, numbers: Mapping[str, str]) -> str:
    """A line of pandas. Text replaces text, which suits a column of any type."""
    shown = {text: f"str({x})" if x.isalpha() else repr(x) for text, x in numbers.items()}
    pairs = ", ".join(f"{text!r}: {number}" for text, number in list(shown.items())[:8])
    return f"data[{name}] = data[{name}].replace({{{pairs}}})"


def _about_limits(name: str, texts: list[str]) -> str:
    limits: dict[str, str] = {}
    sides: dict[str, list[float]] = {}
    for text in texts:
        found = _LIMIT.fullmatch(text[:_LONGEST])
        limits[text] = f"{_limit(found[1]):.15g}" if found else "limit"
        side = sides.setdefault("high" if _ABOVE.match(text) else "low", [])
        side += [float(limits[text])] if found else []
    bounds = ", ".join(
        f"{side}={(max if side == 'low' else min)(seen) if seen else 'limit'}"
        for side, seen in sides.items()
    )
    return (
        ", which marks a value beyond a detection limit. Such rows hold the most extreme values, "
        f"so keep them: give the CFA families={{{name}: Censored({bounds})}}, or put the limit in "
        f"their place, as in {_replacing(name, limits)}."
    )


def _about_flags(name: str, texts: list[str]) -> str:
    return (
        ", which is a number with a flag or a unit. Keep the numbers and drop the rest, as in "
        f"data[{name}] = data[{name}].astype(str).str.extract(r'{_BARE_NUMBER}')[0]."
    )


def _about_answers(name: str, texts: list[str]) -> str:
    return (
        ", which looks like an answer. Give each such text its number, as in "
        f"{_replacing(name, dict.fromkeys(texts, 'number'))}."
    )


ADVICE = (
    Advice(
        lambda text: parse_number(text, ",") is not None,
        lambda *_: (
            ", where the decimal mark is not clear from the file. Read it with decimal=',' (a "
            "decimal comma) or decimal='.' (commas group thousands)."
        ),
    ),
    Advice(lambda text: _LIMIT.fullmatch(text) or _LIMIT_WORD.fullmatch(text), _about_limits),
    Advice(has_flag, _about_flags),
    Advice(
        lambda text: re.search(r"\d", text) and not (_NO_ANSWER.search(text) or text[0] == "#"),
        lambda *_: ", which holds digits but is no single number. Write it as one.",
    ),
    Advice(lambda text: _ANSWER.search(text) and not _NO_ANSWER.search(text), _about_answers),
    Advice(
        lambda text: (
            is_unit(text) and re.search(r"\w\w|/", text) and not re.match(r"#|[kn]/a", text, re.I)
        ),
        lambda *_: ", which looks like a unit. Remove the row of units, as read_table does.",
    ),
)


def refusal_of(
    name: str,
    texts: Sequence[str],
    where: Callable[[str], str],
    *,
    has_numbers: bool,
    categories: Sequence[str],
) -> InputError:
    """The error for a column with these texts. `where` names the first row of one."""

    def start(text: str) -> str:
        return f"Column {quoted(name)} has the text {quoted(text)} on {where(text)}"

    if categories:
        return InputError(
            f"{start(texts[0])}, but its categories are {listed(map(quoted, categories))}. "
            "Correct it, or add it to Ordinal(categories=); or to na_values if it is no answer."
        )
    for advice in ADVICE if has_numbers else ADVICE[:3]:
        if suited := [text for text in texts[:1000] if advice.suits(text[:_LONGEST])]:
            return InputError(start(suited[0]) + advice.words(repr(name), suited))
    if not has_numbers:
        return InputError(
            f"{start(texts[0])}, and no numbers. For ratings, list the words from low to high in "
            "Ordinal(categories=[...]). Otherwise code it as numbers, or use another column."
        )
    codes = ", ".join(quoted(text) for text in texts[:5])
    return InputError(
        f"{start(texts[0])}. Write its number if it is an answer, or pass na_values=[{codes}] if "
        "it means missing."
    )
