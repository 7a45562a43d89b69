"""The public plots: each checks its arguments, and chooses its panels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.figure import Figure

from symdist._designs.design import Design
from symdist._errors import unknown
from symdist._studies.inference import sections as inference
from symdist._studies.inference.posterior import Posterior, findings_in
from symdist._studies.integral.result import Result, details_of, estimates_of
from symdist._studies.integral.summary import MOST_CURVES
from symdist._studies.propagation.propagation import Propagation, spread_of
from symdist._studies.propagation.tables import Spread, SpreadColumn
from symdist.plots import _outputs, _posterior, _reliability, _spread
from symdist.plots._canvas import Panel, drawn, given_axes
from symdist.plots._design import design_panels

#: The function that makes the panels of each kind of `Drawing`.
PANELS: dict[str, Callable[..., Panel | list[Panel]]] = {
    "figure": _outputs.figure_panel,
    "means": _outputs.mean_panels,
    "correlations": _outputs.correlation_panels,
    "mean history": _outputs.mean_history_panels,
    "design": design_panels,
    "distribution": _spread.distribution_panel,
    "ranking": _spread.ranking_panel,
    "effects": _spread.effect_panels,
    "check": _spread.check_panel,
    "profile": _outputs.profile_panel,
    "shares": _outputs.shares_panel,
    "spread history": _spread.spread_history_panels,
    "tail": _reliability.tail_panels,
    "runs": _reliability.runs_panel,
    "importance": _reliability.importance_panel,
    "tail by member": _reliability.member_panels,
    "marginals": _posterior.marginal_panels,
    "pairs": _posterior.pair_panels,
    "fit": _posterior.fit_panels,
}
_USUAL_EFFECTS, _EFFECTS_IN_A_ROW = 8, 4
_MEMBERS_SHOWN = 3
_POSTERIOR_PANELS_IN_A_ROW = 3
#: The columns that have been described in full, which takes longer than drawing them.
_DETAILED: WeakKeyDictionary[Propagation, dict[int, SpreadColumn]] = WeakKeyDictionary()


def _number_of(output: str | int, labels: Sequence[str]) -> int:
    if isinstance(output, str):
        if output not in labels:
            raise ValueError(unknown("output", output, labels))
        return labels.index(output)
    if not isinstance(output, int | np.integer) or not -len(labels) <= output < len(labels):
        raise ValueError(
            f"output is {output!r:.100}, which picks none of the result's {len(labels):,} numbers. "
            f"Give a position from 0 to {len(labels) - 1}, or a label such as {labels[0]!r:.100}."
        )
    return int(output) % len(labels)


def _overview(result: Propagation) -> Spread:
    if not isinstance(result, Propagation):
        raise TypeError(
            f"This plot cannot show a {type(result).__name__}. Pass what propagate returns; on a "
            "store that integrate has filled, propagate needs no new runs."
        )
    return spread_of(result, [])


def _column(result: Propagation, output: str | int | None) -> SpreadColumn:
    """By default that of the first output, and of an array the one that varies most."""
    spread = _overview(result)
    if output is None:
        output = next(iter(spread.outputs))
    if isinstance(output, str) and output in spread.outputs:
        return max(spread.outputs[output], key=lambda column: column.std[0])
    return spread.columns[_number_of(output, spread["column"].tolist())]


def _detailed(result: Propagation, output: str | int | None) -> SpreadColumn:
    number = _column(result, output).number
    known = _DETAILED.setdefault(result, {})
    if number not in known:
        known[number] = spread_of(result, [number]).detailed[0]
    return known[number]


def _fit_panels(result: Posterior, output: str | int | None) -> list[Panel]:
    fit = findings_in(result).fit
    if fit is None:
        raise ValueError(
            "There are no predictions to draw, as infer sees only a log-likelihood. Pass what "
            "calibrate returns."
        )
    groups = inference.output_groups(fit)[: inference.MOST_OUTPUTS]
    if output is not None:
        names = result.predictions.names
        number = _number_of(output, names or ["output"])
        groups = [names[number : number + 1]]
    return _posterior.fit_panels(fit, groups)


def _pair_panels(result: Posterior) -> list[Panel]:
    findings = findings_in(result)
    if not (pairs := inference.leading_pairs(findings)):
        raise ValueError("There are no pairs, as only one parameter varies. Use distribution.")
    return _posterior.pair_panels(findings, pairs)


def distribution(
    result: Propagation | Posterior, output: str | int | None = None, *, ax: Any = None
) -> Figure:
    """A histogram of the output, with its mean and its 5% and 95% quantiles.

    Of several numbers, `output` picks one by a name, a label such as "u[3]", or a position. For a
    whole array, the number that varies most is shown.

    For a `Posterior`, each parameter's prior beside its posterior: of the one in `output`, or else
    of the twelve that the data narrow most.
    """
    if isinstance(result, Posterior):
        findings = findings_in(result)
        shown = inference.leading_parameters(findings)
        shown = shown if output is None else [_number_of(output, result.names)]
        return drawn(_posterior.marginal_panels(findings, shown), ax, _POSTERIOR_PANELS_IN_A_ROW)
    return drawn([_spread.distribution_panel(_detailed(result, output))], ax)


def sensitivity(result: Propagation, output: str | int | None = None, *, ax: Any = None) -> Figure:
    """The leading inputs' total Sobol indices with 95% intervals, and their first-order ones."""
    column = _column(result, output)
    if not column.shares:
        raise ValueError(
            "There are no inputs to rank, as they are fixed or all depend on one another. Sobol "
            "indices need independent inputs or blocks; distribution shows the spread as a whole."
        )
    return drawn([_spread.ranking_panel(column)], ax)


def main_effects(
    result: Propagation,
    output: str | int | None = None,
    *,
    inputs: str | Sequence[str] | None = None,
    ax: Any = None,
) -> Figure:
    """The mean output against each of `inputs`, with a 95% interval, in a panel each.

    By default these are the inputs that matter most: eight, or one for each of the axes in `ax`.
    """
    column = _detailed(result, output)
    effects = {effect.name: effect for effect in column.effects}
    room = _USUAL_EFFECTS if ax is None else len(given_axes(ax))
    if not effects:
        raise ValueError(
            "There are no main effects, as no input varies independently of all others. "
            "distribution shows the spread as a whole."
        )
    names = [inputs] if isinstance(inputs, str) else list(inputs or list(effects)[:room])
    for name in names:
        if name not in column.spread["input"].tolist():
            raise ValueError(unknown("input", name, column.spread["input"].tolist()))
        if name not in effects:
            raise ValueError(
                f"The input {name!r} has no main effect: it is fixed, depends on others, or is not "
                f"among the {len(effects)} that matter most. Leave it out."
            )
    if ax is not None and len(names) > room:
        raise ValueError(f"inputs names {len(names)}, but ax has room for {room}. Give one each.")
    return drawn(
        _spread.effect_panels(column, [effects[name] for name in names]), ax, _EFFECTS_IN_A_ROW
    )


def predictions(
    result: Propagation | Posterior, output: str | int | None = None, *, ax: Any = None
) -> Figure:
    """The surrogate's predictions of runs that it had not seen, against their values. For the
    `Posterior` from `calibrate`, the model's outputs over the measurements."""
    if isinstance(result, Posterior):
        return drawn(_fit_panels(result, output), ax, _POSTERIOR_PANELS_IN_A_ROW)
    return drawn([_spread.check_panel(_detailed(result, output))], ax)


def convergence(
    result: Result | Propagation, output: str | int | None = None, *, ax: Any = None
) -> Figure:
    """Each round's mean with its 95% interval, and then that interval's half-width or, for a
    `Propagation`, the standard deviation. A `Result` shows its first six numbers by default,
    and a family three of its members."""
    if not isinstance(result, Result):
        return drawn(_spread.spread_history_panels(_column(result, output)), ax)
    numbers = list(range(min(np.size(result.estimate), MOST_CURVES)))
    if (record := details_of(result).family) is not None:
        members = np.unique(np.linspace(0, record.family.size - 1, _MEMBERS_SHOWN).astype(int))
        numbers = (members * record.shape.width).tolist()
    if output is not None:
        numbers = [_number_of(output, [label for label, _ in estimates_of(result).labels()])]
    return drawn(_outputs.mean_history_panels(result, numbers), ax)


def outputs(result: Result | Propagation, *, ax: Any = None) -> Figure:
    """Each number's mean with its 95% interval, and under `Separable` their correlations.

    A family's means are drawn against its parameter.
    For a `Propagation`, each mean with its standard deviation, and for one array also the inputs'
    total indices along it.
    """
    if isinstance(result, Result):
        return drawn(_outputs.mean_panels(result) + _outputs.correlation_panels(result), ax)
    return drawn(_outputs.spread_panels(_overview(result)), ax)


def design(source: Design | Result | Posterior, *, ax: Any = None) -> Figure:
    """The points seen along two inputs, and then the orbits' sizes or each input's values.

    Those of a result are in the user's units, and those of a design in reference coordinates.
    For a family, it shows the evaluations at each value of the parameter. For a `Posterior`, it
    shows draws along the six pairs of parameters that depend on each other most.
    """
    if isinstance(source, Posterior):
        return drawn(_pair_panels(source), ax, _POSTERIOR_PANELS_IN_A_ROW)
    if not isinstance(source, Design | Result | tuple):
        raise TypeError(
            f"design cannot show a {type(source).__name__}. Pass a Design, or what integrate "
            "returns; load_evaluations gives the points of any store."
        )
    return drawn(design_panels(source), ax)
