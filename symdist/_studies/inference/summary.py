"""The summary of a result of `infer` or `calibrate`, and of its estimate so far."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from symdist._results.account import MOST_ROWS, Account, Setting, Table, Topic
from symdist._results.audit import audit_tables
from symdist._results.figure import Figure, margin_of, texts_of
from symdist._results.summary import Number, Rows, Summary, aligned, fields_of, values_of
from symdist._results.text import (
    MOST_SENTENCES,
    ROWS_SHOWN,
    Sentence,
    Strong,
    counted,
    listed,
    percent,
    rest,
    rounded,
    stated,
)
from symdist._studies.inference.posterior import Posterior, findings_in
from symdist._studies.inference.predictions import in_order
from symdist._studies.inference.sections import fit_text, sections
from symdist._values.family import Family

_EVIDENCE = "log evidence"
#: The ends of the credible range.
_LEVELS = 0.025, 0.975
#: Numbers without an error are given to this share of a standard deviation.
_SHOWN_SHARE = 0.1
_ERRORS = "± is the numerical error, as half of a 95% interval: more runs shrink it."
_SPREAD = "The std and the 95% credible range are the posterior's spread: only data shrink that."
_NARROWING = "Narrowing is the posterior's width as a share of the prior's, in normal scores."
_METHOD = (
    "A reference distribution is fitted to where the posterior lies, and importance sampling "
    "integrates on it. Independent scrambles of the points give the numerical errors. The evidence "
    "is the likelihood's mean under the priors."
)


@dataclass(frozen=True, eq=False)
class _Evidence(Summary):
    """All that can be said before a run has finished."""

    def _evidence_row(self) -> tuple[str, str]:
        return _EVIDENCE, texts_of(self.quantities[_EVIDENCE], 1)[0][1]

    def _evidence_sentence(self) -> Sentence:
        figure = self.quantities[_EVIDENCE]
        return [f"The {_EVIDENCE} is ", *stated(float(figure), margin_of(figure), "")]

    def rows(self) -> Rows:
        return [self._evidence_row(), ("", _ERRORS)]

    def fields(self) -> dict[str, Any]:
        return {"log_evidence": fields_of(self.quantities[_EVIDENCE])}

    def account(self, setting: Setting) -> Account:
        footnote = f"{_ERRORS} It rests on {counted(self.n_evaluations, 'run')} of the model."
        return Account([self._evidence_sentence()], [], footnote)


def _plain(name: str, value: float, parameter: str = "", output: str = "") -> Number:
    return Number(name, np.array([value, np.nan, np.nan, np.nan]), output=output, input=parameter)


@dataclass(frozen=True, eq=False, kw_only=True)
class _PosteriorSummary(_Evidence):
    posterior: Posterior

    inputs_heading: ClassVar[str] = "The inputs before the data: their priors"

    def _prior(self) -> dict[str, Any]:
        sample = findings_in(self.posterior).prior_sample
        return {"mean": sample.mean(axis=0), "std": sample.std(axis=0)}

    def _range_text(self, j: int) -> str:
        step = _SHOWN_SHARE * self.quantities["std"].estimate[j]
        return " to ".join(rounded(x, step) for x in self.quantities["range"].estimate[:, j])

    def _table(self, most: int) -> Table:
        prior, narrowing = self._prior(), findings_in(self.posterior).narrowing
        means, stds = (texts_of(self.quantities[name], most) for name in ("mean", "std"))
        rows: list[Any] = [
            (
                name,
                means[j][1],
                stds[j][1],
                self._range_text(j),
                *(rounded(prior[key][j], _SHOWN_SHARE * prior["std"][j]) for key in prior),
                percent(narrowing[j]) if self.quantities["std"].estimate[j] else "fixed",
            )
            for j, name in enumerate(self.posterior.names[:most])
        ]
        header = "mean", "std", "95% credible range", "prior mean", "prior std", "narrowing"
        return Table(rows + rest(self.posterior.dim - most, " parameters"), ("", *header))

    def _shares_text(self) -> str:
        shares = [percent(share) for share in findings_in(self.posterior).mode_shares]
        return f"{len(shares)}, with {listed(shares)} of the probability" if shares[1:] else ""

    def rows(self) -> Rows:
        (cells, header), fit = self._table(2 * ROWS_SHOWN), findings_in(self.posterior).fit
        lines = aligned([(f"{label:.40}", "; ".join(row)) for label, *row in cells], "  ")
        rows = [self._evidence_row(), ("posterior", "; ".join(header[1:])), *lines]
        rows += [("", _ERRORS), ("", _SPREAD), ("", _NARROWING)]
        more = {"modes": self._shares_text(), "fit": fit_text(fit) if fit else ""}
        return rows + [(label, text) for label, text in more.items() if text]

    def _outputs(self) -> list[tuple[str, str]]:
        """Each number's label and unit."""
        fit = findings_in(self.posterior).fit
        assert fit is not None
        unnamed = [(f"output{list(index) or ''}", "") for index in np.ndindex(fit.shape)]
        return [*fit.layout.columns] or unnamed

    def _predicted(self) -> dict[str, Figure]:
        predictions = self.posterior.predictions
        return {"mean": predictions.mean, "std": predictions.std}

    def fields(self) -> dict[str, Any]:
        findings, figures = findings_in(self.posterior), self.quantities
        fit = findings.fit
        return super().fields() | {
            "parameters": findings.names,
            "mean": fields_of(figures["mean"]),
            "std": fields_of(figures["std"]),
            "quantiles": {"levels": _LEVELS} | fields_of(figures["range"]),
            "covariance": self.posterior.covariance,
            "prior": self._prior(),
            "narrowing": findings.narrowing,
            "modes": findings.modes,
            "mode_shares": findings.mode_shares,
            "fit": fit
            and {
                "chi_square": fit.chi_square,
                "degrees_of_freedom": fit.degrees_of_freedom,
                "outputs": [label for label, _ in self._outputs()],
                "data": in_order(fit, fit.data),
                "data_std": in_order(fit, fit.data_std),
            },
            "predictions": fit and {k: fields_of(v) for k, v in self._predicted().items()},
        }

    def numbers(self) -> Iterator[Number]:
        findings, prior = findings_in(self.posterior), self._prior()
        yield Number(_EVIDENCE, values_of(self.quantities[_EVIDENCE]))
        figures = {f"posterior {key}": values_of(self.quantities[key]) for key in prior}
        for level, values in zip(_LEVELS, values_of(self.quantities["range"]), strict=True):
            figures[f"posterior {level:.1%} quantile"] = values
        plain = {f"prior {key}": prior[key] for key in prior} | {"narrowing": findings.narrowing}
        plain |= {f"mode {number}": mode for number, mode in enumerate(findings.modes, 1)}
        for j, name in enumerate(findings.names):
            yield from (Number(what, values[j], input=name) for what, values in figures.items())
            yield from (_plain(what, values[j], name) for what, values in plain.items())
        for number, share in enumerate(findings.mode_shares, 1):
            yield _plain(f"share of mode {number}", share)
        if (fit := findings.fit) is None:
            return
        yield _plain("chi-square", fit.chi_square)
        yield _plain("degrees of freedom", fit.degrees_of_freedom)
        predicted = {k: values_of(v).reshape(-1, 4) for k, v in self._predicted().items()}
        data = in_order(fit, fit.data)
        for j, (label, unit) in enumerate(self._outputs()):
            yield _plain("measured", data[j], output=label)._replace(unit=unit)
            yield from (Number(f"predicted {k}", v[j], unit, label) for k, v in predicted.items())

    def _answer(self) -> list[Sentence]:
        means, stds = self.quantities["mean"].estimate, self.quantities["std"].estimate
        answer: list[Sentence] = [
            [
                f"{name} is about ",
                Strong(rounded(means[j], _SHOWN_SHARE * stds[j])),
                f", and lies from {self._range_text(j)} with a probability of 95%.",
            ]
            for j, name in enumerate(self.posterior.names)
            if stds[j]
        ]
        if shares := self._shares_text():  # A mean may then lie where there is no probability.
            answer = [[f"The posterior has several modes: {shares}."]]
        elif len(answer) > MOST_SENTENCES:
            answer = [[f"The table gives the posterior of the {self.posterior.dim} parameters."]]
        return [*answer, self._evidence_sentence()]

    def account(self, setting: Setting) -> Account:
        footnote = f"{_ERRORS} {_SPREAD} {_NARROWING} {self.basis(self.n_runs)}"
        details = [Topic("How the posterior was found", _METHOD, [self.problem()])]
        topics = [*sections(findings_in(self.posterior))]
        return Account(self._answer(), [self._table(MOST_ROWS)], footnote, topics, details)


def summary(result: Posterior) -> Summary:
    findings = findings_in(result)
    figures = {"mean": result.mean, "std": result.std, "range": result.quantile(_LEVELS)}
    return _PosteriorSummary(
        {_EVIDENCE: result.log_evidence} | figures,
        result.status,
        result.n_evaluations,
        findings.notes["warnings"].splitlines(),
        tables=audit_tables(findings.notes),
        inputs=findings.names,
        failures=result.failures,
        notes=findings.notes,
        posterior=result,
    )


def summary_so_far(name: str, figure: Figure, family: Family | None, n_evaluations: int) -> Summary:
    return _Evidence({name: figure}, "unfinished", n_evaluations)
