"""The point that `symdist try` evaluates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symdist._errors import unknown
from symdist._external.text import number
from symdist._measures.base import Measure
from symdist._numerics.types import Floats
from symdist._values.family import Family, Parameter


def _centre(measure: Measure) -> Floats:
    if measure.has_density:
        return np.array(measure.somewhere, dtype=float)
    reference = np.zeros((1, measure.dim))
    reference[0, 0] = measure.reference.kind == "sphere"
    return np.array(measure.to_user(reference)[0], dtype=float)


def _position(parameter: Parameter, text: str) -> int:
    name, _, values = parameter
    if values.ndim > 1 or values.dtype.kind == "c":
        raise ValueError(f"{name} cannot be set here, as its values are no plain numbers or text.")
    if values.dtype.kind in "iuf":
        return int(abs(values - number(text, set())).argmin())
    texts = [*map(str, values)]
    if text not in texts:
        raise ValueError(unknown(f"value of {name}:", text, texts))
    return texts.index(text)


def member_of(family: Family, settings: Sequence[str]) -> tuple[int, list[str]]:
    """The middle member, or the nearest to the parameters that are set; and the other settings."""
    index, others = [count // 2 for count in family.shape], []
    parameters = dict(zip(family.names, family.parameters, strict=True))
    for setting in settings:
        name, _, text = (part.strip() for part in setting.partition("="))
        if name in parameters:
            index[parameters[name].axis] = _position(parameters[name], text)
        else:
            others.append(setting)
    return int(np.ravel_multi_index(index, family.shape)), others


def point_of(measure: Measure, settings: Sequence[str]) -> Floats:
    """The centre of the measure, but for the inputs that are set as `name=value`."""
    point, names = _centre(measure), measure.names
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.rpartition("="))
        if not equals:
            raise ValueError(f"{setting!r} sets no input. Write it as in {names[0]}=1.5.")
        if name not in names:
            raise ValueError(unknown("input", name, names))
        point[names.index(name)] = value = number(text, set())
        if not math.isfinite(value):
            raise ValueError(f"{setting!r} is not finite. Give a number such as 1.5.")
    return point
