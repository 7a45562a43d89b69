"""All that a run has found, for every column, before it is given the outputs' shapes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symdist._errors import Failure
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Ints
from symdist._results.figure import Figure
from symdist._studies.propagation.models import interactions
from symdist._studies.propagation.models.distribution import Distribution
from symdist._studies.propagation.models.moments import sobol_indices
from symdist._studies.propagation.models.scatter import ScatterLearner, of_whole
from symdist._studies.propagation.models.scatter_distribution import ScatterDistribution
from symdist._studies.propagation.questions import Question, Reply, answers_to
from symdist._surrogates.learner import Learner
from symdist._values.family import Family
from symdist._values.layout import Layout

#: It has one member, and no axes.
NO_FAMILY = Family(())


class SpreadStage(NamedTuple):
    """The state of a run after one round."""

    n_points: int
    mean: Figure
    std: Figure


class Place(NamedTuple):
    """Of one number of the output."""

    #: Empty if the outputs have no names.
    output: str
    within: tuple[int, ...]
    unit: str
    column: int
    #: The label of a family's member, and the values of its parameters.
    member: str
    settings: dict[str, Any]

    def name(self, unnamed: str) -> str:
        return f"{self.output or unnamed}{list(self.within) if self.within else ''}"

    def label(self, unnamed: str) -> str:
        return f"{self.name(unnamed)} at {self.member}" if self.member else self.name(unnamed)


def evenly(places: list[Place], most: int) -> list[Place]:
    """At most so many, from the first to the last."""
    return [places[round(i)] for i in np.linspace(0, len(places) - 1, min(most, len(places)))]


@dataclass(frozen=True, eq=False)
class Findings:
    learner: Learner
    stages: tuple[SpreadStage, ...]
    #: Of a value, and of the columns if the outputs have names. A family's axes come first.
    shape: tuple[int, ...]
    layout: Layout
    n_evaluations: int
    status: str
    failures: tuple[Failure, ...]
    #: Text and counts that describe the problem and the run.
    notes: dict[str, Any]
    questions: tuple[Question, ...] = ()
    #: Its members' columns lie end to end.
    family: Family = NO_FAMILY

    @cached_property
    def distribution(self) -> Distribution | ScatterDistribution:
        if isinstance(self.learner, ScatterLearner):
            return ScatterDistribution(self.learner)
        return Distribution(self.learner)

    @cached_property
    def noise_share(self) -> Figure | None:
        """Of a random simulator."""
        with serial_blas():
            return self.learner.scatter.share if isinstance(self.learner, ScatterLearner) else None

    @cached_property
    def indices(self) -> tuple[Figure, Figure]:
        """First-order and total."""
        with serial_blas():
            first_order, total_order = sobol_indices(
                self.learner, self.stages[-1].mean.estimate, self.stages[-1].std.estimate
            )
        return of_whole(first_order, self.noise_share), of_whole(total_order, self.noise_share)

    @cached_property
    def second_order(self) -> Figure:
        last = self.stages[-1]
        with serial_blas(), np.errstate(under="ignore"):
            found = interactions.second_order(self.learner, last.mean.estimate, last.std.estimate)
        return of_whole(found, self.noise_share)

    @cached_property
    def shapley(self) -> Figure:
        if self.shapley_obstacle:
            raise ValueError(self.shapley_obstacle)
        last = self.stages[-1]
        with serial_blas(), np.errstate(under="ignore"):
            found = interactions.shapley_effects(
                self.learner, last.mean.estimate, last.std.estimate
            )
        return of_whole(found, self.noise_share)

    @cached_property
    def shapley_obstacle(self) -> str:
        return interactions.shapley_obstacle(self.learner.variables)

    @cached_property
    def player_names(self) -> tuple[str, ...]:
        """Of those that get a Shapley effect: the groups, and each input that is in none."""
        return tuple(interactions.players_of(self.learner.variables))

    @cached_property
    def groups(self) -> dict[str, tuple[int, ...]]:
        return self.learner.variables.groups

    @cached_property
    def answers(self) -> tuple[Reply, ...]:
        found: list[Reply] = []
        with serial_blas():
            for question in self.questions:
                columns = np.ravel(self.columns_of(question.output))
                found += answers_to(question, self.distribution, columns)
        return tuple(found)

    @cached_property
    def input_names(self) -> tuple[str, ...]:
        return tuple(self.learner.variables.measure.names)

    @cached_property
    def block_names(self) -> tuple[str, ...]:
        return self.learner.variables.block_names

    @cached_property
    def has_indices(self) -> bool:
        variables = self.learner.variables
        return len(variables.blocks) > 1 or variables.inputs.dim == 1 or bool(self.groups)

    def columns_of(self, name: str | None) -> Ints:
        """In the shape of one output, or of all as they are shown."""
        columns = np.arange(len(self.stages[-1].mean.estimate)).reshape(*self.family.shape, -1)
        if name is not None:
            return self.layout.part(name, columns)
        if self.layout:
            return self.layout.arranged(columns, self.layout.in_order)
        return columns.reshape(self.shape)

    def places(self, name: str | None = None) -> list[Place]:
        """Those of one output, or of all as they are shown."""
        units = {each.name: each.unit for each in self.layout.outputs if name in (None, each.name)}
        family, axes = self.family, len(self.family.shape)
        members = {i: (family.label_at(i), family.settings_at(i)) for i in np.ndindex(family.shape)}
        return [
            Place(output, index[axes:], unit, int(column), *members[index[:axes]])
            for output, unit in (units or {"": ""}).items()
            for index, column in np.ndenumerate(self.columns_of(output if units else None))
        ]
