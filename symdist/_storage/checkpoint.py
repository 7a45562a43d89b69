"""The part of a store that holds every value evaluated, and what it was evaluated for."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from symdist._errors import StoreError
from symdist._external.base import keeps_output
from symdist._measures.base import Measure
from symdist._measures.recorded import families_to_record
from symdist._numerics.types import Array, Floats
from symdist._orbits.generators import Generator
from symdist._points.pieces import Piece
from symdist._points.steps import PLAN, Step
from symdist._results.tables import Tables
from symdist._storage.batch_arrays import BATCHES, read_array
from symdist._storage.faults import unless_damaged
from symdist._storage.fingerprint import fingerprint, is_only_reading, same
from symdist._storage.lease import Lease
from symdist._storage.location import FORMAT, Location, digest
from symdist._storage.stored_batch import Replacements, StoredBatch, describe_replacements
from symdist._storage.stored_steps import family_name, read_steps, write_family, write_steps
from symdist._storage.tables import delete_interim, withdraw_results, write_interim, write_tables
from symdist._storage.values import ValueWriter, holds_values


def read_identity(location: Location) -> dict[str, Any]:
    """What the values belong to; empty if that has not been written or is damaged."""
    attributes = location.attributes("checkpoint")
    with unless_damaged():
        if attributes["digest"] == digest(attributes["identity"]):
            return dict(json.loads(attributes["identity"]))
    return {}


class Checkpoint:
    """A store, open for one run."""

    def __init__(
        self, location: Location, functions: Sequence[Callable[..., Any]], measure: Measure
    ) -> None:
        self.location, self.lease = location, Lease(location)
        self._functions, self._measure = functions, measure
        self._identity: dict[str, Any] = {}
        self._parts: dict[str, str] = {}
        self.writer = ValueWriter(location, self.lease.token)
        self._has_saved = False
        self._last_read: StoredBatch | None = None
        #: Whether the values must be read again from their kept output, and then `start_over`.
        self.is_outdated = False
        self.finished = self._has_touched_results = False

    def claim(self, vouched: bool, over: Any) -> None:
        location = self.location
        stored = read_identity(location)
        rounds = stored.get("rounds", [])
        plans = [PLAN, *(name for name in stored if name.endswith(f"_{PLAN}"))]
        self._parts = fingerprint(self._functions)
        self._identity = {
            "measure": self._measure.describe(),
            "details": self._measure.details(),
            "outputs": len(self._functions),
            "integrand": self._parts,
            "changing": stored.get("changing", []),
            "families": families_to_record(self._measure),
            "rounds": rounds,
            "over": None if over is None else family_name(over),
            **{plan: stored.get(plan, []) for plan in plans},
            # Format 1 has no plan, and its rounds are those of the run that is to be resumed.
            "symmetric": stored.get("symmetric", bool(stored.get("rounds"))),
            "inherited": stored.get("inherited", 0 if PLAN in stored else len(rounds)),
            "layout": stored.get("layout", {}) if stored else None,
            "labels": stored.get("labels", {}),
            "seed": stored.get("seed", 0),
            "corrections": stored.get("corrections", []),
            "replacements": stored.get("replacements"),
        }
        if holds_values(location):
            self._compare(stored, vouched)
        else:
            # Points of a symmetric run may be out on a sheet, waiting for their values.
            self._identity["symmetric"] &= stored.get("measure") == self._identity["measure"]
            self._identity |= {plan: [] for plan in plans} | {"layout": None, "labels": {}}
            delete_interim(location)
            if not self.is_symmetric:
                self._identity |= {"rounds": [], "inherited": 0}
        root = location.attributes()
        if root.get("symdist_format") != FORMAT:
            location.set_attributes("", root | {"symdist_format": FORMAT})
        if over is not None:
            write_family(location, over)
        self._write_identity()
        location.set_attributes(BATCHES, {})
        self._apply_replacements()
        self.writer.compact()

    def _compare(self, stored: dict[str, Any], vouched: bool) -> None:
        name, ours = self.location.name, self._identity
        vouch = (
            "pass same_integrand=True (--same-integrand) to keep them; if not, use another store"
        )
        if not stored:
            if vouched:
                return
            raise StoreError(
                f"{name} has lost the record of what its values belong to. If they are of this "
                f"integrand and measure, {vouch}."
            )
        if stored.get("over") != ours["over"]:
            raise StoreError(
                f"{name} belongs to other values of over, or only one of the two runs is a family. "
                "Integrate with the same over as before, or use another store. A family's result "
                "gives other values with its at()."
            )
        was, now = (each["measure"] | {"outputs": each["outputs"]} for each in (stored, ours))
        for name_of_input, details in stored.get("details", {}).items():
            key = f"the distribution of {name_of_input}"
            was[key], now[key] = details, ours["details"].get(name_of_input)
        if changed := [key for key in was | now if was.get(key) != now.get(key)]:
            details = "; ".join(
                f"{key} was {was.get(key)!s:.200} and is now {now.get(key)!s:.200}"
                for key in changed[:3]
            )
            raise StoreError(f"{name} belongs to another measure: {details}. Use another store.")
        before = stored["integrand"]
        # A part on one side only follows from a change in code or keys, or is a library's cache.
        differing = [p for p, now in self._parts.items() if not same(now, before.get(p, now))]
        changed = [part for part in differing if part not in stored["changing"]]
        if differing and not changed and not vouched:
            logging.getLogger("symdist").warning(
                "%s is not as it was when the last run on %s began. The integrand changes it, so "
                "it is taken for a counter or cache; if it holds a parameter, use another store.",
                ", ".join(differing[:6]),
                name,
            )
        if changed and not vouched and is_only_reading(changed, self._functions):
            if not all(map(keeps_output, self._functions)):
                raise StoreError(
                    f"{name} belongs to another integrand, which read its output in another way. "
                    "Output can be read again only if the option keep has kept it. If the stored "
                    f"values still hold, {vouch}."
                )
            self.is_outdated, ours["integrand"] = True, before
        elif changed and not vouched:
            raise StoreError(
                f"{name} belongs to another integrand. These differ: {', '.join(changed[:6])}"
                f"{' and more' * (len(changed) > 6)}. If the stored values still hold, {vouch}."
            )

    def _write_identity(self) -> None:
        text = json.dumps(self._identity)
        attributes = {"symdist_format": FORMAT, "identity": text, "digest": digest(text)}
        self.location.set_attributes("checkpoint", attributes)

    def settle_seed(self, given: int | None) -> int:
        """The run's seed. A stored plan would be followed under any, so it cannot change."""
        stored: int = self._identity["seed"]
        if given is None or given == stored:
            return stored
        if holds_values(self.location):
            raise StoreError(
                f"{self.location.name} holds a run with seed={stored}, and seed={given} would give "
                "the same points again. Use another store for each seed."
            )
        self._identity["seed"] = given
        self._write_identity()
        return given

    def note_changes(self) -> None:
        """What the integrand itself changes, such as a count of calls, does not identify it."""
        now, known = fingerprint(self._functions), self._identity["changing"]
        if new := [p for p, value in self._parts.items() if now.get(p) != value and p not in known]:
            self._identity["changing"] = known + new
            self._write_identity()

    def batches(self) -> Iterator[StoredBatch]:
        return self.writer.read_and_mend()

    def values_of(self, name: str) -> Array:
        """Those of an array that has been read before."""
        if self._last_read is None or self._last_read.name != name:
            self._last_read = read_array(self.location, name)
        if self._last_read is None:
            raise StoreError(
                f"The batch {name} in {self.location.name} was damaged during the run. Run again, "
                "and its points will be evaluated anew."
            )
        return self._last_read.values

    @property
    def layout(self) -> dict[str, Any] | None:
        """That of the stored values: empty if they have no names, and None if it is not known."""
        layout: dict[str, Any] | None = self._identity["layout"]
        return layout

    @property
    def labels(self) -> dict[str, Any]:
        """The layout as it was last shown, with any names and units from a job."""
        return dict(self._identity["labels"])

    def keep_labels(self, labels: dict[str, Any]) -> None:
        if labels != self.labels:
            self._identity["labels"] = labels
            self._write_identity()

    def save(self, pieces: Sequence[Piece], values: Array, layout: dict[str, Any]) -> None:
        if layout != self.layout:
            self._identity["layout"] = layout
            self._write_identity()
        self.writer.save(StoredBatch.of(self._measure, pieces, values))
        if not self._has_saved:
            self._has_saved = True
            self.note_changes()
        self.lease.check()

    def start_over(self, pieces: Sequence[Piece], values: Array, layout: dict[str, Any]) -> None:
        """Put these in the place of all the values, and keep the plan.

        The old ones go before the identity changes, so that no kill can leave the two mixed.
        """
        self._withdraw_estimates()
        self.writer.clear()
        self._identity |= {"integrand": self._parts, "layout": None, "labels": {}}
        self._write_identity()
        self.is_outdated = False
        if pieces:
            self.save(pieces, values, layout)

    @property
    def corrections(self) -> list[dict[str, Any]]:
        """The record of each value that has been replaced."""
        return list(self._identity["corrections"])

    def correct(
        self, points: Sequence[Piece], rows: Floats, corrections: Sequence[dict[str, Any]]
    ) -> None:
        """Replace the values at single points, after withdrawing what rests on the old ones."""
        self.lease.check()
        self._withdraw_estimates()
        self._identity["corrections"] += corrections
        self._identity["replacements"] = describe_replacements(points, rows)
        self._write_identity()
        self._apply_replacements()

    def _withdraw_estimates(self) -> None:
        self.finished, self._has_touched_results = False, True
        withdraw_results(self.location)
        delete_interim(self.location)

    def _apply_replacements(self) -> None:
        if self._identity["replacements"] is not None:
            self.writer.rewrite(Replacements(self._identity["replacements"]).applied)
            self._identity["replacements"] = None
            self._write_identity()

    def keep_interim(self, record: dict[str, Any]) -> None:
        write_interim(self.location, record)

    def finish(self, result: Tables, group: str = "") -> None:
        self._has_touched_results = True
        write_tables(self.location, result, group)
        delete_interim(self.location)
        self.finished = True

    @property
    def has_begun(self) -> bool:
        """Whether the run has asked for a point, or changed a result."""
        return bool(self.lease.progress) or self._has_touched_results

    def compact(self) -> None:
        if self._has_saved and not self.lease.is_lost:
            self.writer.compact()

    @property
    def is_symmetric(self) -> bool:
        """Whether a release that knew full symmetry alone began to grow a design here."""
        return bool(self._identity["symmetric"])

    @property
    def inherited_rounds(self) -> list[tuple[Generator, ...]]:
        """Those of `rounds` that that release chose."""
        return self.rounds[: self._identity["inherited"]]

    def planned(self, number: int, plan: str) -> list[Step] | None:
        """The steps of this round of the search: none if damaged, None if it is yet to come."""
        names = self._identity.get(plan, [])
        return read_steps(self.location, names[number]) if number < len(names) else None

    def keep_steps(self, steps: Sequence[Step], number: int | None, plan: str | None) -> None:
        """Describe their points, and add them to the plan if round `number` continues it."""
        name = write_steps(self.location, steps)
        if plan is not None and number == len(self._identity.setdefault(plan, [])):
            self._identity[plan].append(name)
            self._write_identity()

    @property
    def rounds(self) -> list[tuple[Generator, ...]]:
        """The orbits that each round of a fully symmetric design added."""
        return [tuple(map(tuple, generators)) for generators in self._identity["rounds"]]

    def record_round(self, number: int | None, generators: Sequence[Generator]) -> None:
        """Only the first design grown is recorded, with whatever continues it."""
        if number == len(self._identity["rounds"]):
            self._identity["rounds"].append([list(generator) for generator in generators])
            self._write_identity()


@contextmanager
def open_checkpoint(
    location: Location,
    functions: Sequence[Callable[..., Any]],
    measure: Measure,
    vouched: bool,
    over: Any = None,
) -> Iterator[Checkpoint]:
    """Take the store for this integrand and measure, and record how the run ends. `over` describes
    a family, as JSON."""
    if location.is_vacant() or "symdist_format" not in location.require_ours():
        location.set_attributes("", {"symdist_format": FORMAT})
    checkpoint, state = Checkpoint(location, functions, measure), None
    try:
        checkpoint.lease.acquire()
        checkpoint.claim(vouched, over)
        state = "stopped"
        try:
            yield checkpoint
            checkpoint.compact()
        except Exception:  # Not after an interrupt, when the user wants the run gone.
            state = "failed" if checkpoint.lease.progress.get("failed") else state
            state = state if checkpoint.has_begun else None
            checkpoint.compact()
            raise
        finally:
            checkpoint.writer.close()
            with suppress(StoreError):
                checkpoint.note_changes()
        state = "finished" if checkpoint.finished else state
    finally:
        checkpoint.lease.release(state)
