"""The kinds of result: where a store keeps each, and how it is read back and shown."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from symdist._results.summary import Summary


class Kind(NamedTuple):
    """Its code is named as "module:name", so that only the studies in use are imported."""

    #: In a store, whose root is "". It is also the result's key in `symdist status --json`.
    group: str
    #: The public function that returns it, and what that aims at.
    command: str
    subject: str
    result: str
    #: Tables -> result, and result -> Summary.
    from_tables: str
    summary: str
    #: The names that its study may give its first `Quantities`, unless those are the outputs' mean,
    #: and (name, figure, family, evaluations) -> the Summary of a run that has not finished.
    interim_names: tuple[str, ...] = ()
    summary_so_far: str = ""


#: Of several results in a store, `load` takes the first, and a report leads with the last.
KINDS = (
    Kind(
        group="",
        command="integrate",
        subject="mean",
        result="symdist._studies.integral.result:Result",
        from_tables="symdist._api.load:from_tables",
        summary="symdist._studies.integral.summary:summary",
    ),
    Kind(
        group="propagation",
        command="propagate",
        subject="spread",
        result="symdist._studies.propagation.propagation:Propagation",
        from_tables="symdist._studies.propagation.record:StoredPropagation",
        summary="symdist._studies.propagation.summary:summary",
    ),
    Kind(
        group="reliability",
        command="reliability",
        subject="tail",
        result="symdist._studies.reliability.reliability:Reliability",
        from_tables="symdist._studies.reliability.reliability:from_tables",
        summary="symdist._studies.reliability.summary:summary",
        interim_names=("probability", "limit"),
        summary_so_far="symdist._studies.reliability.summary:summary_so_far",
    ),
    Kind(
        group="posterior",
        command="infer or calibrate",
        subject="posterior",
        result="symdist._studies.inference.posterior:Posterior",
        from_tables="symdist._studies.inference.posterior:from_tables",
        summary="symdist._studies.inference.summary:summary",
        interim_names=("log evidence",),
        summary_so_far="symdist._studies.inference.summary:summary_so_far",
    ),
)


def summary_of(result: Any) -> Summary:
    kind = next(kind for kind in KINDS if isinstance(result, resolve_name(kind.result)))
    return resolve_name(kind.summary)(result)
