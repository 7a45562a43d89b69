"""What the tables of a job file share: keywords, and keys that exclude each other."""

from __future__ import annotations

from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator

from symdist._jobs.toml import Section, word

Numbers = float | list[float]
Keyword = BeforeValidator(word)


def _as_written(value: Any) -> Any:
    """1e30 as the whole number that it spells, and not the nearest float's."""
    return int(Decimal(repr(value))) if isinstance(value, float) and value.is_integer() else value


Count = Annotated[int, BeforeValidator(_as_written)]


def one_of(section: Section, takes: dict[str, tuple[str, ...]], chosen: str | None = None) -> None:
    """`takes` gives the keys that go with each choice. The choice is a key, unless `chosen`."""
    given = section.model_fields_set - {"type"}
    if chosen is None:
        if len(present := given & set(takes)) != 1:
            raise ValueError(f"give exactly one of {', '.join(takes)}")
        chosen = present.pop()
    if stray := given - {chosen, *takes[chosen]}:
        allowed = ", ".join(takes[chosen]) or "nothing else"
        raise ValueError(f"{min(stray)} does not go with {chosen}, which takes {allowed}")
