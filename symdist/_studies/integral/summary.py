"""The account of a result of `integrate`, and of the mean of a run that has not finished."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._batches.failure_report import point_text
from symdist._report.content import MOST_ROWS, Account, Passage, Sentence, Strong, Table, Topic
from symdist._report.pictures import picture
from symdist._report.wording import basis, counted, problem_rows, with_unit
from symdist._results.estimates import ERROR_NOT_SPREAD, Estimates
from symdist._results.text import plus_minus, roughly, with_error
from symdist._run.so_far import SoFar
from symdist._solving.posterior import half_width
from symdist._studies.integral.result import Result, details_of, estimates_of
from symdist._studies.integral.rule import Rule
from symdist.plots._design import design_panels
from symdist.plots._history import MOST_CURVES, mean_history_panels
from symdist.plots._outputs import labels_of, mean_panels

_MOST_SENTENCES = 4
_CHANCE = "The true value lies within it 19 times out of 20."
_SIDE_BY_SIDE = "Each dot is the estimate of one number, and its bar is the 95% interval."
_FAMILY = (
    "The estimates with their 95% intervals, which may be too narrow to see. The model was run "
    "mostly at the marked values, and the others follow from those."
)
_CONVERGENCE = (
    "The estimate as the runs came in, and the size of its ±. It has settled if the last points "
    "lie level and the ± is small enough for your purpose. A hollow dot has no bound on its "
    "error."
)
_DETAILED_PICTURES = (
    "The points at which the model was run, seen along two inputs.",
    "How those points are shared out among the inputs or the orbits.",
    "The correlations between the outputs' errors.",
)


def _value(estimate: Any, margin: float, unit: str) -> Sentence:
    if not np.isfinite(margin):
        text = with_unit(
            f"{estimate:.4g}" if isinstance(estimate, complex) else roughly(estimate), unit
        )
        return [Strong(text), ", but it may be far off: nothing bounds its error."]
    write = with_error if isinstance(estimate, complex) else plus_minus
    return [Strong(with_unit(write(estimate, margin), unit)), "."]


def _answer(estimates: Estimates, noun: str) -> tuple[list[Sentence], list[Table]]:
    """A sentence for each of a few numbers, or else a table."""
    size = np.size(estimates.whole.estimate)
    if size > _MOST_SENTENCES:
        rows = [(a, b.replace("± inf", "± unknown")) for a, b in estimates.rows(MOST_ROWS)]
        sentence: Sentence = [
            f"The output has {size:,} numbers. The table gives each one's {noun}."
        ]
        if estimates.family is not None:
            count, names = estimates.family.size, ", ".join(estimates.family.names)
            sentence = [
                f"The table gives the {noun} for the {count:,} values of ",
                Strong(names),
                ".",
            ]
        return [sentence], [Table(rows, ("Output", noun.capitalize()))]
    sentences: list[Sentence] = []
    for name, mean in estimates.parts().items():
        centres = np.asarray(mean.estimate)
        margins = np.asarray(half_width(np.asarray(mean.std), mean.dof))
        for index in np.ndindex(centres.shape):
            label = estimates.label(name or ("" if estimates.names else "output"), index)
            subject = Strong(label) if name or index else "the output"
            value = _value(centres[index].item(), float(margins[index]), mean.unit)
            sentences.append([f"The {noun} of ", subject, " is ", *value])
    return sentences, []


def _meaning(noun: str) -> str:
    return f"{ERROR_NOT_SPREAD.replace('mean', noun)} {_CHANCE}"


def _convergence(result: Result, number: int, label: str) -> Passage:
    values, margins = mean_history_panels(result, [number])
    last = np.ravel(result.history[-1].half_width)[number]
    ending = f"ending at {last:.2g}" if np.isfinite(last) else "which has no bound"
    pictures = [
        picture(f"The estimate of {label} as runs were added.", values),
        picture(f"The error of that estimate as runs were added, {ending}.", margins),
    ]
    return Passage(label, pictures)


def _sections(result: Result) -> list[Topic]:
    found, labels = [], labels_of(result, MOST_CURVES)
    is_comparable = len({output.unit for output in details_of(result).layout.outputs}) < 2
    if details_of(result).family is not None:
        images = [picture("The estimates against the parameter.", p) for p in mean_panels(result)]
        found.append(Topic("How the result changes", _FAMILY, [Passage("", images)]))
        labels = labels[:1]
    elif np.size(result.estimate) > _MOST_SENTENCES and is_comparable:
        image = picture("Each number's estimate with its 95% interval.", mean_panels(result)[0])
        found.append(Topic("The outputs side by side", _SIDE_BY_SIDE, [Passage("", [image])]))
    if len(result.history) > 1:
        parts = [_convergence(result, number, label) for number, (label, _) in enumerate(labels)]
        found.append(Topic("Convergence: has the estimate settled?", _CONVERGENCE, parts))
    return found


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_brief(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_brief, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _method_rows(rule: Rule) -> list[tuple[str, str]]:
    rows = [] if rule.design is None else [("orbits", f"{len(rule.weights):,}")]
    if rows and "symmetry" not in rule.diagnostics:
        degree = "none (standard Bayesian cubature)" if rule.degree is None else str(rule.degree)
        rows += [("kernel", str(rule.kernel or "none of the built-in ones")), ("degree", degree)]
    return rows + [(key.replace("_", " "), _brief(item)) for key, item in rule.diagnostics.items()]


def _details(result: Result) -> list[Topic]:
    details = details_of(result)
    rows = problem_rows(details.notes, details.inputs, result.n_evaluations, result.status)
    table = Table(rows + _method_rows(result.rule))
    if details.family is None:
        panels = design_panels(result) + mean_panels(result)[1:]
        pictures = list(map(picture, _DETAILED_PICTURES, panels))
    else:
        pictures = [picture("The evaluations at each value.", *design_panels(result))]
    return [
        Topic("How the mean was found", "", [Passage("", table=table)]),
        Topic("Design", "", [Passage("", pictures)]),
    ]


def mean_account(result: Result, noun: str, is_alone: bool) -> Account:
    """`noun` is "mean" or "integral". Beside a propagation, its figures count as details."""
    details, sections = details_of(result), _sections(result)
    answer, tables = _answer(estimates_of(result), noun)
    return Account(
        answer=answer,
        warnings=details.notes["warnings"].splitlines(),
        tables=tables,
        footnote=f"{_meaning(noun)} {basis(result.n_evaluations, result.status)}",
        sections=sections if is_alone else [],
        n_failed=details.notes["failed_points"],
        failures=[(point_text(details.inputs, f.point), f.error) for f in result.failures],
        details=_details(result) + ([] if is_alone else sections),
        has_several=np.size(result.estimate) > 1,
    )


def interim_account(so_far: SoFar, noun: str) -> Account:
    answer, tables = _answer(so_far.estimates, noun)
    footnote = f"{_meaning(noun)} It rests on {counted(so_far.n_evaluations, 'run')} of the model."
    return Account(answer, tables, footnote)
