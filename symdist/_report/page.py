"""One self-contained page about a store."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from symdist._api.load import load_result, load_so_far
from symdist._report.content import MOST_ROWS, Account, Table
from symdist._run.corrections import correction_text
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist._storage.tables import PROPAGATION, read_tables
from symdist._studies.integral.result import Result, details_of
from symdist._studies.integral.summary import interim_account, mean_account
from symdist._studies.propagation.summary import spread_account


def _has_mean(measure: dict[str, Any]) -> bool:
    """Whether a store's measure is a probability distribution."""
    signatures = measure.get("quantiles", {}).values()
    return measure.get("normalized", True) and not any(s.startswith("Lebesgue") for s in signatures)


def _has_spread(measure: dict[str, Any], result: Result) -> bool:
    """Whether `propagate` would take this problem."""
    is_product = measure.get("type") in ("normal", "uniform", "independent")
    is_plain = result.covariance is None and not np.iscomplexobj(result.estimate)
    is_plain &= details_of(result).family is None
    return is_product and is_plain and _has_mean(measure)


def _failures(status: dict[str, Any], accounts: list[Account]) -> tuple[int, Table]:
    """Those of the results or, if it has not finished, of the latest run."""
    count, rows = status["failed"], status["failures"]
    if accounts and (status["state"] == "finished" or not count):
        # A propagation may have taken over the failures of the run whose values it uses.
        rows = list(dict.fromkeys(row for account in accounts for row in account.failures))
        count = max(len(rows), *(account.n_failed for account in accounts))
    return count, Table(rows[:MOST_ROWS], ("Inputs", "Error"))


def _template() -> jinja2.Template:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    options: dict[str, Any] = {"trim_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(autoescape=True, **options).from_string(source)


def render(store: str) -> str:
    location = Location(store)
    status = read_status(location)
    measure = status["measure"] or {}
    noun = "mean" if _has_mean(measure) else "integral"
    accounts, may_propagate = [], False
    if "digest" in location.attributes(PROPAGATION):
        accounts.append(spread_account(read_tables(location, PROPAGATION)))
    if "digest" in location.attributes():
        result, is_alone = load_result(store), not accounts
        accounts.append(mean_account(result, noun, is_alone))
        may_propagate = is_alone and _has_spread(measure, result)
    so_far = None if status["state"] == "finished" else load_so_far(store)
    n_failed, failures = _failures(status, accounts)
    name = store.rpartition("/")[2]
    return _template().render(
        name=name,
        store=json.dumps(name, ensure_ascii=False),
        status=status,
        so_far=so_far and interim_account(so_far, noun),
        accounts=accounts,
        may_propagate=may_propagate,
        n_failed=n_failed,
        failures=failures,
        corrections=[*map(correction_text, status["corrections"])],
        measure=f"{json.dumps(measure):.2000}",
    )
