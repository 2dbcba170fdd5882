"""Series whose labels may be one label, typed in two ways."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpssm.data.files.source import quoted
from gpssm.data.files.table import Floats, Integers, folded

_SHORTEST, _LONGEST = 4, 60  # A slip cannot be told from another label in fewer letters.


def lookalike_notes(labels: Sequence[Any], series: Integers, ticks: Floats | None) -> list[str]:
    """The first pair of labels that seem to be one. `series` numbers each row's, or is -1."""
    if len(labels) < 2:
        return []
    texts = [folded(str(label)) for label in labels]
    pairs = (
        *_same_but_for_form(texts),
        *_slips(texts, series, ticks),
        *_with_extras(texts, series),
    )
    return [
        f"{quoted(labels[first])} and {quoted(labels[second])} were taken as two series. "
        "Spell them alike if they are one."
        for first, second in pairs[:1]
    ]


def _same_but_for_form(texts: Sequence[str]) -> Iterator[tuple[int, int]]:
    """North and north., site 1 and site_1, 7 and 7.0; but not 1.1 and 11."""
    firsts: dict[str, int] = {}
    for i, text in enumerate(texts):
        bare = re.sub(r"(?<=\w)(?:(?<!\d)[ _.-]+(?=\w)|[ _.-]+(?=[^\W\d])|\.0*$)", "", text)
        if (first := firsts.setdefault(bare, i)) != i:
            yield first, i


def _with_extras(texts: Sequence[str], series: Integers) -> Iterator[tuple[int, int]]:
    """A label on a row or two that is a common one with markup or a remark, as in **Alder**."""
    sizes = np.bincount(series[series >= 0], minlength=len(texts))
    common = {text: i for i, text in enumerate(texts) if sizes[i] >= 6 and not text.isdigit()}
    for i in np.flatnonzero(sizes <= 2).tolist():
        words = re.findall(r"\w+", re.sub(r"\x1b\[[\d;]*m|<[^<>]*>|&\w+;", " ", texts[i][:200]))
        starts = (" ".join(words[:count]) for count in range(len(words), 0, -1))
        if (twin := next((common[start] for start in starts if start in common), None)) is not None:
            yield i, twin


def _slips(
    texts: Sequence[str], series: Integers, ticks: Floats | None
) -> Iterator[tuple[int, int]]:
    """A rare label that is one letter away from a common one, and has none of its times."""
    sizes = np.bincount(series[series >= 0], minlength=len(texts))
    if 3 * sizes.min() > sizes.max():
        return
    near = defaultdict(list)  # Two words that are one slip apart are alike less a letter.
    for i, text in enumerate(texts):
        if _SHORTEST <= len(text) <= _LONGEST:
            # A letter that stands alone, as in "plot a", is a number of sorts.
            spots = [
                m.start() + k for m in re.finditer(r"[^\W\d_]{2,}", text) for k in range(len(m[0]))
            ]
            for shorter in {text, *(text[:k] + text[k + 1 :] for k in spots)}:
                near[shorter].append(i)
    for group in near.values():
        common, rare = max(group, key=sizes.__getitem__), min(group, key=sizes.__getitem__)
        is_rare = 3 * sizes[rare] <= sizes[common]
        if is_rare and (
            ticks is None or not np.isin(ticks[series == rare], ticks[series == common]).any()
        ):
            yield rare, common
            return
