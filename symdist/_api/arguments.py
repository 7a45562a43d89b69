"""A function together with the further arguments that the user gives for it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from symdist._external.base import is_external
from symdist._numerics.types import Floats


@dataclass(frozen=True, eq=False)
class WithArguments:
    function: Callable[..., Any]
    #: By position. A store tells a dict's items apart, so it can say which has changed, and one
    #: that the function writes on does not excuse the others.
    args: dict[int, Any]

    def __call__(self, points: Floats, /, **settings: Any) -> Any:
        return self.function(points, *self.args.values(), **settings)

    def __repr__(self) -> str:
        name = getattr(self.function, "__qualname__", None) or repr(self.function)
        return f"{name}, with args={tuple(self.args.values())!r}"


def _require_fit(function: Callable[..., Any], args: tuple[Any, ...], names: Sequence[str]) -> None:
    try:
        # A decorator may take other arguments than the function that it wraps.
        inspect.signature(function, follow_wrapped=False).bind(None, *args, **dict.fromkeys(names))
    except TypeError as error:
        if names:
            call = ", ".join(["x", *["*args"] * bool(args), *(f"{name}=..." for name in names)])
            raise TypeError(
                f"f cannot be called as f({call}): {error}. Give it a parameter for each name in "
                "over."
            ) from None
        raise TypeError(
            f"f cannot be called as f(x, *args) with args={args!r:.100}: {error}. Give a tuple "
            "with one item for each of its parameters after the points."
        ) from None
    except ValueError:  # A compiled function may have no signature.
        pass


def with_arguments(
    function: Callable[..., Any], args: Any, names: Sequence[str]
) -> Callable[..., Any]:
    """Anything but a tuple is one argument, as for SciPy's `quad`. `names` are a family's."""
    args = args if isinstance(args, tuple) else (args,)
    if (args or names) and not is_external(function):
        _require_fit(function, args, names)
    if not args:
        return function
    if is_external(function):
        raise ValueError(
            f"args={args!r:.100} can only be passed to a Python function. Write them into the "
            "command or its templates, or into the server's config."
        )
    return WithArguments(function, dict(enumerate(args)))
