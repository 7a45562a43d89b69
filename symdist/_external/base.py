"""What the integrands that are not Python functions have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from symdist._children import Children
from symdist._measures.base import Measure
from symdist._numerics.types import Floats

#: The values of a family's parameters, for one member.
Settings = Mapping[str, Any]


class External:
    """Users see subclasses, so the methods are private and the functions below call them."""

    def _fingerprint(self) -> dict[str, Any]:
        raise NotImplementedError

    def _evaluate(
        self, point: Floats, measure: Measure, settings: Settings, children: Children
    ) -> Any:
        raise NotImplementedError

    def _reading_parts(self) -> list[str]:
        return []

    def _keeps_output(self) -> bool:
        return False

    def _never_running(self) -> External:
        raise NotImplementedError

    def _without_names(self) -> External:
        return self

    def _allowing_minus_inf(self) -> External:
        return self


def is_external(function: Any) -> bool:
    return isinstance(function, External)


def identifying_parts(external: External) -> dict[str, Any]:
    """All that its values depend on, by name."""
    return external._fingerprint()


def reading_parts(function: Any) -> list[str]:
    """The names of those identifying parts that only say how its output is read."""
    return function._reading_parts() if is_external(function) else []


def keeps_output(function: Any) -> bool:
    return is_external(function) and function._keeps_output()


def never_running(external: External) -> External:
    """One that `keeps_output`, made to fail at any point whose output it has not kept."""
    return external._never_running()


def without_names(function: Any) -> Any:
    """A pattern's groups in their order, for a store or an array of noise that has no names."""
    return function._without_names() if is_external(function) else function


def allowing_minus_inf(function: Any) -> Any:
    """One whose reading of its output passes -inf on."""
    return function._allowing_minus_inf() if is_external(function) else function


def value_at(
    external: External, point: Floats, measure: Measure, settings: Settings, children: Children
) -> Any:
    return external._evaluate(point, measure, settings, children)


@dataclass(frozen=True)
class ByHand(External):
    #: How many values each point has.
    outputs: int

    def _fingerprint(self) -> dict[str, Any]:
        return {"outputs": self.outputs}
