"""The summary of a result of `integrate`, and of the mean of a run that has not finished."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symdist._results.account import MOST_ROWS, Account, Drawing, Passage, Setting, Table, Topic
from symdist._results.audit import audit_tables
from symdist._results.estimates import Estimates
from symdist._results.figure import margin_of
from symdist._results.summary import Number, Rows, Summary, fields_of, values_of
from symdist._results.text import MOST_SENTENCES, Sentence, Strong, counted, stated
from symdist._studies.integral.result import Result, details_of, estimates_of
from symdist._studies.integral.rule import Rule
from symdist._values.family import Family

#: The numbers whose convergence is drawn.
MOST_CURVES = 6
_ERROR_NOT_SPREAD = "± is the error of the {}, not the spread of the output."
_MEANING = f"{_ERROR_NOT_SPREAD} The true value lies within it 19 times out of 20."
_UNBOUNDED = "The values give nothing to bound the error by. More points may."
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
_DESIGN = (
    "The points at which the model was run, seen along two inputs.",
    "How those points are shared out among the inputs or the orbits.",
)
_PROPAGATE = (
    "The same runs can tell that too, with no new ones. Run one of these, with the same model and "
    "inputs, and make this report again."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanSummary(Summary):
    """All that can be said before a run has finished."""

    estimates: Estimates

    error_heading = "std (error of the mean)"

    def rows(self) -> Rows:
        shown, estimate = self.estimates.rows(), self.estimates.whole.estimate
        if np.ndim(estimate):
            rows = [("estimates", "with 95% intervals"), *((f"  {a}", b) for a, b in shown)]
        else:
            rows = [("estimate", f"{estimate:.15g}"), ("95% interval", shown[0][1])]
        meaning = _UNBOUNDED if self.estimates.is_unbounded else _ERROR_NOT_SPREAD.format("mean")
        return [*rows, ("", meaning)]

    def fields(self) -> dict[str, Any]:
        estimates = self.estimates
        means = {name: estimates.named(name) for name in estimates.names}
        return fields_of(estimates.whole, "std") | {
            "dof": estimates.whole.dof,
            "outputs": estimates.functions,
            "over": estimates.family and {p.name: p.values for p in estimates.family.parameters},
            "by_name": {
                k: fields_of(mean, "std") | {"unit": mean.unit} for k, mean in means.items()
            },
        }

    def numbers(self) -> Iterator[Number]:
        family, own = self.estimates.family or Family(()), replace(self.estimates, family=None)
        for name, mean in own.parts().items():
            values, name = values_of(mean), name if own.names else "value"
            for index in np.ndindex(values.shape[:-1]):
                label = own.label(name, index[len(family.shape) :])
                yield Number("", values[index], mean.unit, label, "", family.settings_at(index))

    def account(self, setting: Setting) -> Account:
        runs = counted(self.n_evaluations, "run")
        return _answer(self.estimates, setting, f"It rests on {runs} of the model.")


@dataclass(frozen=True, eq=False, kw_only=True)
class _ResultSummary(MeanSummary):
    result: Result

    def rows(self) -> Rows:
        method = self.result.rule.diagnostics.get("method")
        return super().rows() + ([("method", method)] if method else [])

    def counts(self) -> Rows:
        return super().counts() + _orbit_rows(self.result.rule)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "covariance": self.result.covariance,
            "n_orbits": len(self.result.rule.weights),
            "variance": self.result.rule.variance,
            "diagnostics": dict(self.result.rule.diagnostics),
        }

    def account(self, setting: Setting) -> Account:
        """Beside another result, its pictures count as details."""
        result, sections = self.result, _sections(self.result)
        details = [
            Topic("How the mean was found", parts=[self.problem(*_method_rows(result.rule))]),
            Topic("Design", parts=[Passage(drawings=_design(result))]),
        ]
        if setting.has_other_results:
            sections, details = [], details + sections
        else:
            sections += _way_to_spread(result, setting)
        account = _answer(self.estimates, setting, self.basis(self.n_runs))
        has_several = np.size(result.estimate) > 1
        return account._replace(sections=sections, details=details, has_several=has_several)


def summary(result: Result) -> Summary:
    details, estimates = details_of(result), estimates_of(result)
    return _ResultSummary(
        {"mean": estimates.whole},
        result.status,
        result.n_evaluations,
        details.notes["warnings"].splitlines(),
        tables=audit_tables(details.notes),
        inputs=details.inputs,
        failures=result.failures,
        notes=details.notes,
        estimates=estimates,
        result=result,
    )


def _has_mean(measure: dict[str, Any]) -> bool:
    """Whether a store's measure is a probability distribution."""
    signatures = measure.get("quantiles", {}).values()
    return measure.get("normalized", True) and not any(s.startswith("Lebesgue") for s in signatures)


def _answer(estimates: Estimates, setting: Setting, basis: str) -> Account:
    """A sentence for each of a few numbers, or else a table."""
    noun, size = "mean" if _has_mean(setting.measure) else "integral", np.size(estimates.whole.std)
    footnote = f"{_MEANING.format(noun)} {basis}"
    if size > MOST_SENTENCES:
        rows = [(a, b.replace("± inf", "± unknown")) for a, b in estimates.rows(MOST_ROWS)]
        lead: Sentence = [f"The output has {size:,} numbers. The table gives each one's {noun}."]
        if estimates.family is not None:
            count, names = estimates.family.size, ", ".join(estimates.family.names)
            lead = [f"The table gives the {noun} for the {count:,} values of ", Strong(names), "."]
        return Account([lead], [Table(rows, ("Output", noun.capitalize()))], footnote)
    sentences: list[Sentence] = []
    for name, mean in estimates.parts().items():
        centres, margins = np.asarray(mean.estimate), np.asarray(margin_of(mean))
        for index in np.ndindex(centres.shape):
            label = estimates.label(name or ("" if estimates.names else "output"), index)
            subject = Strong(label) if name or index else "the output"
            value = stated(centres.item(index), margins.item(index), mean.unit)
            sentences.append([f"The {noun} of ", subject, " is ", *value])
    return Account(sentences, [], footnote)


def _convergence(result: Result, number: int, label: str) -> Passage:
    last = np.ravel(result.history[-1].half_width)[number]
    ending = f"ending at {last:.2g}" if np.isfinite(last) else "which has no bound"
    alts = [
        f"The estimate of {label} as runs were added.",
        f"The error of that estimate as runs were added, {ending}.",
    ]
    return Passage(label, [Drawing("mean history", (result, [number]), alts)])


def _sections(result: Result) -> list[Topic]:
    found, estimates = [], estimates_of(result)
    is_comparable = len({output.unit for output in estimates.layout.outputs}) < 2
    if estimates.family is not None:
        drawing = Drawing("means", (result,), ["The estimates against the parameter."])
        found.append(Topic("How the result changes", _FAMILY, [Passage("", [drawing])]))
    elif np.size(result.estimate) > MOST_SENTENCES and is_comparable:
        drawing = Drawing("means", (result,), ["Each number's estimate with its 95% interval."])
        found.append(Topic("The outputs side by side", _SIDE_BY_SIDE, [Passage("", [drawing])]))
    if len(result.history) > 1:
        labels = estimates.labels(MOST_CURVES if estimates.family is None else 1)
        parts = [_convergence(result, number, label) for number, (label, _) in enumerate(labels)]
        found.append(Topic("Convergence: has the estimate settled?", _CONVERGENCE, parts))
    return found


def _way_to_spread(result: Result, setting: Setting) -> list[Topic]:
    """If `propagate` would take this problem."""
    is_product = setting.measure.get("type") in ("normal", "uniform", "independent")
    is_plain = result.covariance is None and not np.iscomplexobj(result.estimate)
    if not (is_product and is_plain and _has_mean(setting.measure)) or details_of(result).family:
        return []
    store = json.dumps(setting.name, ensure_ascii=False)
    commands = "symdist run --propagate JOB.toml", f"sd.propagate(f, inputs, store={store})"
    return [Topic("How much does the output vary, and why?", _PROPAGATE, commands=commands)]


def _design(result: Result) -> list[Drawing]:
    if details_of(result).family is not None:
        return [Drawing("design", (result,), ["The evaluations at each value."])]
    alt = "The correlations between the outputs' errors."
    return [Drawing("design", (result,), _DESIGN), Drawing("correlations", (result,), [alt])]


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_brief(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_brief, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _orbit_rows(rule: Rule) -> Rows:
    return [] if rule.design is None else [("orbits", f"{len(rule.weights):,}")]


def _method_rows(rule: Rule) -> Rows:
    rows = _orbit_rows(rule)
    if rows and "symmetry" not in rule.diagnostics:
        degree = "none (standard Bayesian cubature)" if rule.degree is None else str(rule.degree)
        rows += [("kernel", str(rule.kernel or "none of the built-in ones")), ("degree", degree)]
    return rows + [(key.replace("_", " "), _brief(item)) for key, item in rule.diagnostics.items()]
