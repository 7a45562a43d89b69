"""One self-contained page about a store."""

from __future__ import annotations

import base64
import io
import json
import warnings
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from symdist import plots
from symdist._batches.failure_report import point_text
from symdist._integrate.corrections import correction_text
from symdist._integrate.estimates import ERROR_NOT_SPREAD
from symdist._integrate.load import load_result, load_so_far
from symdist._integrate.result import STATUSES, Result, details_of, estimates_of
from symdist._integrate.rule import Rule
from symdist._storage.location import Location
from symdist._storage.run_state import read_status

_MOST_ROWS = 200


def _image(figure: Figure) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The tables show names in any script.
        figure.savefig(png := io.BytesIO(), format="png", dpi=130)
    return base64.b64encode(png.getvalue()).decode()


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_brief(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_brief, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _method(rule: Rule) -> dict[str, Any]:
    rows = {"method": rule.diagnostics["method"]} if "method" in rule.diagnostics else {}
    if "symmetry" not in rule.diagnostics:
        rows["kernel"] = rule.kernel or "none of the built-in ones"
        rows["degree"] = "none (standard Bayesian cubature)" if rule.degree is None else rule.degree
    return rows


def _about(result: Result) -> dict[str, Any]:
    figures = {"Design": plots.design(result)}
    if len(result.history) > 1:
        figures = {"Convergence": plots.convergence(result)} | figures
    if np.ndim(result.estimate):
        figures = {"Outputs": plots.outputs(result)} | figures
    rule, notes = result.rule, details_of(result).notes
    problem = {
        "integrand": notes["integrand"],
        "measure": notes["measure"],
        "inputs": f"{len(details_of(result).inputs)}: {', '.join(details_of(result).inputs):.500}",
        **_method(rule),
        "evaluations": f"{result.n_evaluations:,}",
        "orbits": f"{len(rule.weights):,}",
        "status": f"{result.status}: {STATUSES[result.status]}",
    }
    return {
        "estimates": estimates_of(result).rows(_MOST_ROWS),
        "warnings": notes["warnings"].splitlines(),
        "problem": problem,
        "diagnostics": {k.replace("_", " "): _brief(v) for k, v in rule.diagnostics.items()},
        "figures": {title: _image(figure) for title, figure in figures.items()},
    }


def render(store: str) -> str:
    status = read_status(Location(store))
    content: dict[str, Any] = {"problem": {"measure": f"{json.dumps(status['measure']):.2000}"}}
    failures = status["failures"]
    if status["has_result"]:
        content = _about(result := load_result(store))
        if status["state"] == "finished":
            failures = [
                (point_text(details_of(result).inputs, f.point), f.error) for f in result.failures
            ]
    so_far = None if status["state"] == "finished" else load_so_far(store)
    if so_far is not None:
        content["so_far"] = so_far.estimates.rows(_MOST_ROWS)
        content["evaluations_so_far"] = so_far.n_evaluations
    content["corrections"] = [*map(correction_text, status["corrections"])]
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    content |= {"name": store.rpartition("/")[2], "meaning": ERROR_NOT_SPREAD}
    return template.render(status=status, failures=failures[:_MOST_ROWS], **content)
