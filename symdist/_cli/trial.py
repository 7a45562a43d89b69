"""`symdist try`."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from symdist._batches.integrand import Caller, Integrand
from symdist._batches.returned import as_rows
from symdist._batches.sandbox import CallError
from symdist._children import Children
from symdist._cli.show import echo_rows
from symdist._errors import unknown
from symdist._external.command import Command, call_of, trial_of
from symdist._external.program import STDERR, Trial
from symdist._external.text import decode_any, number
from symdist._jobs.build import load_job
from symdist._measures.base import Measure, with_labels
from symdist._measures.labelled import position_of
from symdist._numerics.types import Array, Floats
from symdist._studies.request import Request
from symdist._system import join_command
from symdist._values.declared import layout_of
from symdist._values.family import Family, Parameter
from symdist._values.layout import Layout
from symdist._values.soundness import is_sound
from symdist._values.tally import Tally

_MOST_ROWS, _WIDTH, _LAST_LINES, _LAST_BYTES = 40, 240, 15, 100_000
#: An array with more numbers is shown by its ends.
_MOST_NUMBERS = 8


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
        name, _, text = (part.strip() for part in setting.partition("="))
        if name in names and (texts := measure.labels.get(names.index(name))):
            point[names.index(name)] = position_of(name, [each.strip() for each in texts], text)
            continue
        name, equals, text = (part.strip() for part in setting.rpartition("="))
        if not equals:
            raise ValueError(f"{setting!r} sets no input. Write it as in {names[0]}=1.5.")
        if name not in names:
            raise ValueError(unknown("input", name, names))
        point[names.index(name)] = value = number(text, set())
        if not math.isfinite(value):
            raise ValueError(f"{setting!r} is not finite. Give a number such as 1.5.")
    return point


def _echo_lines(label: str, lines: Sequence[str]) -> None:
    shown = [line.expandtabs() for line in lines[:_MOST_ROWS]]
    shown = [f"{line[:_WIDTH]}…" if len(line) > _WIDTH else line for line in shown]
    if len(lines) > len(shown):
        shown.append(f"… {len(lines) - len(shown):,} more")
    echo_rows(zip_longest([label], shown, fillvalue=""))


def _echo_written(name: str, template: str, text: str) -> None:
    """Bytes of an unknown code page cannot be printed as they are."""
    pairs = enumerate(zip_longest(template.split("\n"), text.split("\n"), fillvalue=""), 1)
    lines = [
        f"  {n}: {now}".encode(errors="replace").decode() for n, (was, now) in pairs if was != now
    ]
    _echo_lines("input", [f"{name}, the lines that were filled in:", *lines])


def _last_lines(path: Path) -> list[str]:
    with suppress(OSError), path.open("rb") as file:
        # An even place, so that UTF-16 is not cut within a character.
        file.seek(max(0, os.fstat(file.fileno()).st_size - _LAST_BYTES) // 2 * 2)
        return decode_any(file.read()).strip("\n").splitlines()[-_LAST_LINES:]
    return []


def _echo_trial(trial: Trial) -> None:
    if not trial.has_run:
        echo_rows([("", f"Not run again: its output was kept in {trial.folder}")])
    for name in dict.fromkeys([STDERR, trial.output]):
        if lines := _last_lines(trial.folder / name):
            _echo_lines("output", [f"{name}, the last lines:", *(f"  {line}" for line in lines)])


def _from_command(
    command: Command, output: int, integrand: Integrand, point: Floats
) -> tuple[Array, Layout]:
    call = call_of(command, point, integrand.measure, integrand.settings_of(output))
    for name, text in call.texts.items():
        _echo_written(name, call.templates[name], text)
    echo_rows([("command", join_command(call.arguments))])
    call = replace(call, timeout=min(filter(None, [call.timeout, integrand.timeout]), default=None))
    with closing(Children()) as children, trial_of(command, call, children) as trial:
        _echo_trial(trial)
    if trial.error is not None:
        raise ValueError(f"The point failed: {trial.error}.")
    return as_rows(trial.values, point[None], vectorized=False)


def _from_function(output: int, integrand: Integrand, point: Floats) -> tuple[Array, Layout]:
    timeout = integrand.timeout
    with closing(Caller(integrand)) as caller:
        try:
            if timeout is None:
                return caller.call(output, point[None].copy())
            return caller.call_apart(output, point[None], timeout)
        except CallError as error:
            raise ValueError(f"The point failed: {error}.") from error


def _numbers_text(value: Any) -> str:
    numbers = [*map(repr, np.ravel(value).tolist())]
    if len(numbers) > _MOST_NUMBERS:
        numbers = [*numbers[:3], "…", *numbers[-2:]]
    text = ", ".join(numbers)
    return f"[{text}], shape {np.shape(value)}" if np.ndim(value) else text


def _echo_values(request: Request, values: Array, found: Layout) -> None:
    tally = Tally(layout=found)
    tally.note(values)
    layout, row = layout_of(request.declared, tally), values.reshape(-1)
    if layout:
        lines = [
            f"{name} = {_numbers_text(layout.part(name, row))} {output.unit}".rstrip()
            for name, output in layout.by_name.items()
        ]
        _echo_lines("values", lines)
    else:
        echo_rows([("value" if row.size == 1 else "values", _numbers_text(values[0]))])


def try_job(path: Path, settings: Sequence[str]) -> None:
    job = load_job(path)
    if job.by_hand is not None:
        raise ValueError(
            f"{path} is done by hand, so there is nothing to run. Use `symdist export`."
        )
    integrand = job.call.integrand
    measure, family = integrand.measure, integrand.family
    outputs: Sequence[int] = range(len(integrand.functions))
    if family is not None:
        member, settings = member_of(family, settings)
        outputs = [member]
        echo_rows([("over", family.label(member))])
    point = point_of(measure, settings)
    shown = with_labels(measure.labels, point.tolist())
    lines = [f"{name} = {x!r}" for name, x in zip(measure.names, shown, strict=True)]
    _echo_lines("point", lines)
    for output in outputs:
        function, started = integrand.function_of(output), time.perf_counter()
        if isinstance(function, Command):
            values, layout = _from_command(function, output, integrand, point)
        else:
            values, layout = _from_function(output, integrand, point)
        echo_rows([("time", f"{time.perf_counter() - started:,.2f} s")])
        _echo_values(job.request, values, layout)
        if not is_sound(values, integrand.allows_minus_inf).all():
            raise ValueError("The point failed: a value is not finite.")
