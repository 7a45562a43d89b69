"""What an integrand is made of, as digests of its code and data under readable names.

Nothing here can be run, and the same function gives the same digests in any process.
"""

from __future__ import annotations

import ast
import dis
import enum
import functools
import hashlib
import inspect
import numbers
import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from symdist._local_code import is_local, local_sources

Parts = dict[str, str]
_PYTHON = "py{}.{}".format(*sys.version_info)
_DEPTH = 12
#: Containers with more items than this get one digest, not one for each item.
_ITEMISED = 50


def _hash(*parts: Any) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(part if isinstance(part, bytes) else repr(part).encode())
    return total.hexdigest()[:16]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def _operand(value: Any) -> Any:
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return "code" if isinstance(value, CodeType) else value


@functools.lru_cache(maxsize=1024)
def _code(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
    """The digests of the bytecode and the source; the globals, attributes and imports it uses."""
    steps = [step for step in _instructions(code) if step.opname not in ("NOP", "EXTENDED_ARG")]
    compiled = _hash([(step.opname, _operand(step.argval)) for step in steps])
    source = ""
    with suppress(OSError, SyntaxError, TypeError, ValueError, IndexError):
        tree = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
        if isinstance(tree, ast.FunctionDef) and tree.name == code.co_name:
            body = tree.body[ast.get_docstring(tree) is not None :]
            source = _hash([ast.unparse(statement) for statement in body])

    def operands(*names: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.argval for step in steps if step.opname in names))

    return (
        f"{_PYTHON}:{compiled}:{source}",
        operands("LOAD_GLOBAL", "LOAD_NAME"),
        operands("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"),
        operands("IMPORT_NAME"),
    )


def same(first: str, second: str) -> bool:
    """Bytecode compares within a version of Python, and source between versions."""
    a, b = first.split(":"), second.split(":")
    if len(a) == len(b) == 3:
        return a[1] == b[1] if a[0] == b[0] else a[2] == b[2] != ""
    return first == second


def _plain(value: Any) -> str | None:
    """The digest of a value that has no parts."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "O":
            return None
        return _hash(value.dtype.str, value.shape, np.ascontiguousarray(value).tobytes())
    if isinstance(value, np.generic):
        return _hash(value.item())
    if isinstance(value, os.PathLike):
        return _hash(os.fspath(value))
    if value is None or isinstance(value, numbers.Number | str | bytes | range | slice | enum.Enum):
        return _hash(value)
    if hasattr(value, "to_numpy") and hasattr(value, "shape"):  # pandas and xarray.
        return _plain(np.asarray(value.to_numpy()))
    return None


class _Walk:
    def __init__(self) -> None:
        self.parts: Parts = {}
        self._seen: dict[Any, Any] = {}

    def visit(self, name: str, value: Any, depth: int = 0, used: Sequence[str] = ()) -> None:
        """`used` are the attributes that the code which led here reads."""
        if (plain := _plain(value)) is not None:
            self.parts[name] = plain
            return
        key = (id(value), tuple(used) if isinstance(value, ModuleType) else None)
        if key in self._seen or depth > _DEPTH:
            self.parts[name] = _hash(self._seen.get(key, [None])[0])
            return
        self._seen[key] = name, value  # Held, so that its id is not used again.
        self.parts[name] = _hash(type(value).__name__)
        for part, inner, attributes in self._inside(name, value, used):
            self.visit(part, inner, depth + 1, attributes)

    def _inside(
        self, name: str, value: Any, used: Sequence[str]
    ) -> Iterator[tuple[str, Any, Sequence[str]]]:
        if isinstance(value, FunctionType) and is_local(value.__module__):
            yield from self._function(name, value)
            return
        members: Mapping[Any, Any]
        if isinstance(value, ModuleType):
            local = is_local(value.__name__)
            members = {a: vars(value)[a] for a in used if local and a in vars(value)}
        elif isinstance(value, Mapping | list | tuple | set | frozenset | np.ndarray):
            yield from self._container(name, value, used)
            return
        elif isinstance(value, MethodType):
            members = {"method": value.__func__, "self": value.__self__}
        elif isinstance(value, functools.partial):
            members = {"function": value.func, "arguments": value.args, **value.keywords}
        elif isinstance(value, property | staticmethod | classmethod):
            members = {"function": getattr(value, "fget", None) or getattr(value, "__func__", None)}
        elif isinstance(value, type):
            self.parts[name] = _hash(value.__name__)
            own = [c for c in reversed(value.__mro__) if is_local(c.__module__)]
            members = {k: v for c in own for k, v in vars(c).items() if _is_behaviour(k)}
        else:
            members = self._object(name, value)
        yield from ((f"{name}.{key}", inner, used) for key, inner in members.items())

    def _object(self, name: str, value: Any) -> Mapping[str, Any]:
        if hasattr(type(value), "_fingerprint"):
            return dict(value._fingerprint())
        label = getattr(value, "__name__", None) if callable(value) else None
        self.parts[name] = _hash(label if isinstance(label, str) else type(value).__name__)
        if isinstance(value, FunctionType):  # A library's, which may wrap the user's.
            return _closure(value)
        if callable(value) and (wrapped := getattr(value, "__wrapped__", None)) is not None:
            return {"function": wrapped}
        if not callable(value) and type(value).__module__.partition(".")[0] in _STATELESS:
            return {}
        slots = [
            s for c in type(value).__mro__ for s in np.atleast_1d(vars(c).get("__slots__", ()))
        ]
        state = {s: getattr(value, s) for s in slots if hasattr(value, s) and _is_behaviour(s)}
        return {"class": type(value), **state, **getattr(value, "__dict__", {})}

    def _function(self, name: str, f: FunctionType) -> Iterator[tuple[str, Any, Sequence[str]]]:
        self.parts[f"{name} (code)"], names, used, imports = _code(f.__code__)
        members = {each: f.__globals__[each] for each in names if each in f.__globals__}
        members |= _closure(f) | (f.__kwdefaults__ or {})
        arguments = f.__code__.co_varnames[: f.__code__.co_argcount]
        members |= zip(reversed(arguments), reversed(f.__defaults__ or ()), strict=False)
        yield from ((f"{name}.{key}", inner, used) for key, inner in members.items())
        for module, (_, source) in local_sources({i.partition(".")[0] for i in imports}).items():
            self.parts[f"the module {module}"] = _hash(source)

    def _container(
        self, name: str, value: Any, used: Sequence[str]
    ) -> Iterator[tuple[str, Any, Sequence[str]]]:
        if isinstance(value, Mapping) and len(value) <= _ITEMISED:
            keyed = {key: item for key, item in value.items() if _plain(key) is not None}
            self.parts[f"{name} (keys)"] = _hash(sorted(map(repr, keyed)))
            yield from ((f"{name}[{key!r}]", item, used) for key, item in keyed.items())
            return
        items = value.flat if isinstance(value, np.ndarray) else value
        digests = []
        for item in list(value.items() if isinstance(value, Mapping) else items):
            outer, self.parts = self.parts, {}
            self.visit("", item, _DEPTH // 2, used)
            # Without its version of Python and its source, as comments may change.
            digests.append([part.split(":")[:2][-1] for part in self.parts.values()])
            self.parts = outer
        self.parts[name] = _hash(sorted(digests) if isinstance(value, set | frozenset) else digests)


#: Objects from these packages hold the state of a process, and none of a model.
_STATELESS = {"logging", "threading", "_thread", "_io", "multiprocessing", "distributed", "queue"}


def _is_behaviour(attribute: str) -> bool:
    return attribute in ("__call__", "__getitem__") or not attribute.startswith(("__", "_abc"))


def _closure(function: FunctionType) -> dict[str, Any]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            cells[name] = cell.cell_contents
    return cells


def fingerprint(functions: Sequence[Callable[..., Any]]) -> Parts:
    walk = _Walk()
    for number, function in enumerate(functions):
        walk.visit("f" if len(functions) == 1 else f"f[{number}]", function)
    return walk.parts
