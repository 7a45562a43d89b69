"""What an integrand is made of, as digests of its code and data under readable names.

Nothing here can be run, and the same function gives the same digests in any process.
"""

from __future__ import annotations

import ast
import datetime
import dis
import enum
import functools
import hashlib
import inspect
import numbers
import os
import sys
import textwrap
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from symdist._external.base import External, identifying_parts, reading_parts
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
        if value.dtype.hasobject or value.dtype.kind == "T":
            return None
        data, mask = np.asarray(value), np.asarray(getattr(value, "mask", ()))
        return _hash(value.dtype.str, value.shape, data.tobytes(), mask.tobytes())
    if isinstance(value, np.generic):
        return _hash(value.item())
    if isinstance(value, os.PathLike):
        return _hash(os.fspath(value))
    if value is None or isinstance(value, numbers.Number | str | bytes | range | slice | enum.Enum):
        return _hash(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | bytearray):
        return _hash(value)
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
        elif isinstance(value, Mapping | list | tuple | set | frozenset | deque | np.ndarray):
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
            members = {k: v for c in own for k, v in vars(c).items() if _is_behaviour(k, v)}
        else:
            members = self._object(name, value)
        yield from ((f"{name}.{key}", inner, used) for key, inner in members.items())

    def _object(self, name: str, value: Any) -> Mapping[str, Any]:
        if isinstance(value, External):
            return identifying_parts(value)
        label = getattr(value, "__name__", None) if callable(value) else None
        self.parts[name] = _hash(label if isinstance(label, str) else type(value).__name__)
        if isinstance(value, FunctionType):  # A library's, which may wrap the user's.
            return _closure(value)
        if callable(value) and (wrapped := getattr(value, "__wrapped__", None)) is not None:
            return {"function": wrapped}
        if not callable(value) and _is_stateless(value):
            return {}
        if callable(value) and hasattr(value, "__self__"):  # A compiled method, such as `A.dot`.
            return {"self": value.__self__}
        if hasattr(value, "to_numpy") and hasattr(value, "shape"):
            return _labelled(value)
        slots = [
            s for c in type(value).__mro__ for s in np.atleast_1d(vars(c).get("__slots__", ()))
        ]
        state = {s: getattr(value, s) for s in slots if hasattr(value, s) and s[:2] != "__"}
        return {"class": type(value), **_compiled(value), **state, **getattr(value, "__dict__", {})}

    def _function(self, name: str, f: FunctionType) -> Iterator[tuple[str, Any, Sequence[str]]]:
        self.parts[f"{name} (code)"], names, used, imports = _code(f.__code__)
        members = {each: f.__globals__[each] for each in names if each in f.__globals__}
        members |= _closure(f) | (f.__kwdefaults__ or {}) | vars(f)
        arguments = f.__code__.co_varnames[: f.__code__.co_argcount]
        members |= zip(reversed(arguments), reversed(f.__defaults__ or ()), strict=False)
        yield from ((f"{name}.{key}", inner, used) for key, inner in members.items())
        for module, (_, source) in local_sources({i.partition(".")[0] for i in imports}).items():
            self.parts[f"the module {module}"] = _hash(source)

    def _container(
        self, name: str, value: Any, used: Sequence[str]
    ) -> Iterator[tuple[str, Any, Sequence[str]]]:
        if isinstance(value, Mapping) and len(value) <= _ITEMISED and all(map(_plain, value)):
            self.parts[f"{name} (keys)"] = _hash([*map(repr, value)])
            yield from ((f"{name}[{key!r}]", item, used) for key, item in value.items())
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
_STATELESS = {
    *("logging", "threading", "_thread", "_io", "multiprocessing", "distributed", "queue"),
    *("random", "_random", "numpy.random", "itertools", "weakref", "socket", "sqlite3"),
}


_COSMETIC = ("__repr__", "__str__", "__annotate_func__", "__replace__")


def _is_stateless(value: Any) -> bool:
    package, *inner = str(type(value).__module__).split(".")
    return package in _STATELESS or ".".join([package, *inner[:1]]) in _STATELESS


def _is_behaviour(attribute: str, value: Any) -> bool:
    """Whether a class's attribute is the user's doing, and not Python's bookkeeping."""
    if isinstance(value, FunctionType):
        # What dataclasses generate differs between versions of Python, and follows from the fields.
        return "__create_fn__" not in value.__code__.co_qualname and attribute not in _COSMETIC
    return not attribute.startswith(("__", "_abc"))


def _labelled(table: Any) -> dict[str, Any]:
    """The values and labels of a pandas or xarray object, without its caches."""
    labels = {name: getattr(table, name, None) for name in ("index", "columns")}
    labels |= getattr(table, "coords", {})
    arrays = {name: np.asarray(v) for name, v in labels.items() if hasattr(v, "shape")}
    return arrays | {"values": np.asarray(table.to_numpy())}


def _compiled(value: Any) -> dict[str, Any]:
    """The data that an extension type shows, such as a k-d tree's points or a matrix's factors."""
    shown = {}
    for kind in type(value).__mro__[:-1]:
        for name, member in vars(kind).items():
            if name[0] != "_" and isinstance(member, GetSetDescriptorType | MemberDescriptorType):
                with suppress(Exception):
                    data = getattr(value, name)
                    if hasattr(data, "shape") or isinstance(data, float):
                        shown[name] = data
    return shown


def _closure(function: FunctionType) -> dict[str, Any]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            cells[name] = cell.cell_contents
    return cells


def _named(functions: Sequence[Callable[..., Any]]) -> dict[str, Callable[..., Any]]:
    return {"f" if len(functions) == 1 else f"f[{i}]": f for i, f in enumerate(functions)}


def is_only_reading(parts: Sequence[str], functions: Sequence[Callable[..., Any]]) -> bool:
    """Whether these parts say no more than how the output of programs is read."""
    reading = {f"{name}.{p}" for name, f in _named(functions).items() for p in reading_parts(f)}
    return reading.issuperset(parts)


def fingerprint(functions: Sequence[Callable[..., Any]]) -> Parts:
    walk = _Walk()
    for name, function in _named(functions).items():
        walk.visit(name, function)
    return walk.parts
