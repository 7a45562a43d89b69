"""Groups, second-order indices, Shapley effects and pooled indices, as JSON."""

from __future__ import annotations

from typing import Any

from symdist._results.summary import fields_of
from symdist._studies.propagation.findings import Findings
from symdist._studies.propagation.index_tables import listed_pairs, listed_shapley
from symdist._studies.propagation.propagation import Propagation


def index_fields(findings: Findings, name: str | None = None) -> dict[str, Any]:
    """Of all the outputs, or of one. What the findings cannot give is None."""
    result, inputs = Propagation(findings, name), findings.input_names
    found: dict[str, Any] = dict.fromkeys(("second_order", "shapley", "pooled"))
    if listed_pairs(findings):
        found["second_order"] = fields_of(result.second_order)
    if listed_shapley(findings):
        found["shapley"] = fields_of(result.shapley) | {"inputs": findings.player_names}
    if findings.has_indices:
        found["pooled"] = {what: fields_of(each) for what, each in vars(result.pooled).items()}
    if name is None:
        found["groups"] = {group: [inputs[j] for j in at] for group, at in findings.groups.items()}
    return found
