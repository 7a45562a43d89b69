"""Writing a point into a program's arguments and templates."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from symdist._errors import IntegrandError

_USUAL_NAME = r"[^{}:]+"


def _placeholder(names: Iterable[str]) -> re.Pattern[str]:
    """Names that hold a colon or a brace come first, so that `{a:b}` is not `a` in format `b`."""
    unusual = [name for name in names if not re.fullmatch(_USUAL_NAME, name)]
    choices = [*map(re.escape, sorted(unusual, key=len, reverse=True)), _USUAL_NAME]
    return re.compile(rf"\{{({'|'.join(choices)})(?::([^{{}}\n]*))?\}}")


def one_by_one(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With each number of an array under a name such as `view[0]`."""
    return {
        f"{name}{list(index) if index else ''}": np.asarray(value).item(index)
        for name, value in settings.items()
        for index in np.ndindex(np.shape(value))
    }


def _formatted(value: Any, match: re.Match[str]) -> str:
    form = match[2] or ""
    if isinstance(value, str) and form.endswith(tuple("deEfFgG%")):
        raise IntegrandError(
            f"{match[0]} is a format for a number, but {match[1]} is the text {value!r}. Write "
            f"{{{match[1]}}}."
        )
    if form.endswith("d") and not (isinstance(value, int | float) and float(value).is_integer()):
        raise IntegrandError(
            f"{match[0]} asks for a whole number, but {match[1]} is {value!r}. Try .17g."
        )
    try:
        return format(int(value) if form.endswith("d") else value, form)
    except ValueError:
        raise IntegrandError(f"{match[0]} is not a format for a number; try .17g.") from None


def filled(
    arguments: Sequence[str], templates: Mapping[str, str], inputs: Mapping[str, Any]
) -> tuple[list[str], dict[str, str]]:
    """The arguments and the templates' texts. Every input must reach one of them."""
    used, placeholder = set(), _placeholder(inputs)

    def fill(match: re.Match[str]) -> str:
        if match[1] not in inputs:
            return match[0]
        used.add(match[1])
        return _formatted(inputs[match[1]], match)

    words = [placeholder.sub(fill, word) for word in arguments]
    texts = {name: placeholder.sub(fill, text) for name, text in templates.items()}
    misspelt = any(re.fullmatch(r"\{\w+\}", word) for word in words)
    if not (used or texts or misspelt):
        return [*words, *map(str, inputs.values())], texts
    if unused := [name for name in inputs if name not in used]:
        raise IntegrandError(
            f"The input {unused[0]!r} never reaches the command: neither its arguments nor its "
            f"templates hold {{{unused[0]}}}. Check the spelling."
        )
    return words, texts
