"""A category with text labels. Its value is the position of its label."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from symdist._errors import finite_array, unknown
from symdist._measures.columns import record_of
from symdist._measures.part import Labels
from symdist._measures.tabulated import Tabulated
from symdist._numerics.types import Floats

#: Probabilities must add up to 1 this well.
TOTAL_ERROR = 1e-6
_MOST_SHOWN = 8


class Labelled(Tabulated):
    def __init__(self, texts: Sequence[str], probabilities: Floats) -> None:
        super().__init__(np.arange(float(len(texts)))[:, None], probabilities)
        self.texts, self.probabilities = tuple(texts), probabilities

    @property
    def labels(self) -> Labels:
        return {0: self.texts}

    def signature(self) -> str:
        return f"{super().signature()} of {json.dumps(self.texts)}"

    def __str__(self) -> str:
        if self.is_fixed:
            return repr(self.texts[int(self.rows[0, 0])])
        shown = [*map(repr, self.texts[:_MOST_SHOWN])]
        if np.ptp(self.probabilities):
            shares = zip(shown, self.probabilities, strict=False)
            shown = [f"{text} ({100 * share:.4g}%)" for text, share in shares]
        rest = len(self.texts) - len(shown)
        return f"one of {', '.join(shown)}" + f" and {rest:,} more" * bool(rest)


def _checked_texts(labels: Any) -> list[str]:
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise TypeError(f'labels is {labels!r:.100}. Give a list, such as ["oak", "steel"].')
    if isinstance(labels, set | frozenset):
        raise TypeError(f"labels is the set {labels!r:.100}, which has no order. Give a list.")
    texts = list(labels)
    if not texts:
        raise ValueError("labels is empty. List at least one.")
    for text in texts:
        if not isinstance(text, str):
            raise TypeError(
                f"The label {text!r:.60} is not text. Put it in quotes; or, for an input that "
                "takes the numbers themselves, use scipy.stats.rv_discrete(values=...)."
            )
        if not text.strip() or "\0" in text:
            raise ValueError(f"The label {text!r:.60} is blank or holds a NUL. Give it a name.")
    text, count = Counter(text.strip() for text in texts).most_common(1)[0]
    if count > 1:
        raise ValueError(f"The label {text!r:.60} is listed {count} times. Keep one.")
    return [*map(str, texts)]


def labelled(labels: Any, probabilities: Any) -> Labelled:
    if isinstance(labels, Mapping):
        if probabilities is not None:
            raise ValueError("labels is a dict of probabilities already. Leave out probabilities.")
        probabilities = labels
    texts = _checked_texts(labels)
    if probabilities is None:
        return Labelled(texts, np.full(len(texts), 1 / len(texts)))
    if (by_label := record_of(probabilities)) is not None:
        if set(by_label) != set(texts):
            raise ValueError(
                f"probabilities are for {list(by_label)!r:.200}, but the labels are "
                f"{texts!r:.200}. Give one for each label."
            )
        probabilities = [by_label[text] for text in texts]
    masses = np.array(finite_array("probabilities", probabilities))
    if masses.shape != (len(texts),):
        raise ValueError(
            f"There are {len(texts)} labels and {masses.size} probabilities. Give a list with one "
            "probability for each label."
        )
    if masses.min() < 0 or abs(masses.sum() - 1) > TOTAL_ERROR:
        raise ValueError(
            f"The probabilities {masses.tolist()!r:.100} add up to {masses.sum():.9g}. They must "
            "be 0 or more, and add up to 1."
        )
    return Labelled(texts, masses)


def position_of(name: str, texts: Sequence[str], given: Any) -> Any:
    """Of a label of the input `name`. What is not text is a position already."""
    if not isinstance(given, str):
        return given
    if given not in texts:
        raise ValueError(unknown(f"label of the input {name!r}:", str(given), texts))
    return texts.index(given)


def with_positions(names: Sequence[str], labels: Labels, points: Any) -> Any:
    """The user's points, in named columns or in rows, with each label replaced by its position."""

    def positions(j: int, column: Any) -> Any:
        cells = np.asarray(column, dtype=object)
        found = [position_of(names[j], labels[j], cell) for cell in cells.flat]
        return column if np.ma.isMaskedArray(column) else np.reshape(found, cells.shape)

    if not labels:
        return points
    if (columns := record_of(points)) is not None:
        own = {names[j]: positions(j, columns[names[j]]) for j in labels if names[j] in columns}
        return columns | own if own else points
    rows = np.array(points, dtype=object)
    if not any(isinstance(cell, str) for cell in rows.flat):
        return points
    if len(names) == 1:
        return positions(0, rows)
    for j in labels if rows.shape[-1:] == (len(names),) else ():
        rows[..., j] = positions(j, rows[..., j])
    return rows.tolist()
