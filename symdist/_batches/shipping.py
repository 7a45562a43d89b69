"""Pickles that carry the user's own modules, for processes that do not have their files."""

from __future__ import annotations

import io
import pickle
import sys
from contextlib import suppress
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from symdist._errors import IntegrandError
from symdist._local_code import Sources, imports, is_local, local_sources


class _Shipped(MetaPathFinder, Loader):
    """The last place to look for a module that a function imports while it runs."""

    def __init__(self) -> None:
        self.sources: Sources = {}

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if fullname not in self.sources:
            return None
        return ModuleSpec(fullname, self, is_package=self.sources[fullname][0])

    def exec_module(self, module: ModuleType) -> None:
        exec(compile(self.sources[module.__name__][1], module.__name__, "exec"), vars(module))


_SHIPPED = _Shipped()


def _unpack(sources: Sources, payload: bytes) -> Any:
    if sources and _SHIPPED not in sys.meta_path:
        sys.meta_path.append(_SHIPPED)
    if any(_SHIPPED.sources.get(name, new) != new for name, new in sources.items()):
        for name, module in list(sys.modules.items()):  # Edited since an earlier run.
            if name in sources or getattr(module, "__dict__", {}).get("__loader__") is _SHIPPED:
                del sys.modules[name]
    _SHIPPED.sources |= sources
    return pickle.loads(payload)


class _Parcel:
    def __init__(self, *contents: Any) -> None:
        self._contents = contents

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self._contents


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that the pickled functions import when they run."""

    def __init__(self, file: io.BytesIO, by_value: bool) -> None:
        super().__init__(file)
        self._by_value = by_value
        self.imported: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.imported.update(imports(value))
        elif not self._by_value and isinstance(value, FunctionType | type | ModuleType):
            module = value.__name__ if isinstance(value, ModuleType) else value.__module__
            self.imported.add(str(module).partition(".")[0])
        return super().reducer_override(value)


def _dump(value: Any, by_value: bool) -> bytes:
    modules = [
        module
        for name, module in list(sys.modules.items())
        if by_value and name != "__main__" and is_local(name) and module.__name__ == name
        if name not in cloudpickle.list_registry_pickle_by_value()
    ]
    pickler = _Pickler(file := io.BytesIO(), by_value)
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler.dump(value)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    sources = _SHIPPED.sources | local_sources(pickler.imported)
    return pickle.dumps(_Parcel(sources, file.getvalue()))


def pack(value: Any) -> bytes:
    """Bytes for `pickle.loads`."""
    with suppress(Exception):
        return _dump(value, by_value=True)
    try:
        # A module that holds a lock or an open file can still be imported afresh from its source.
        return _dump(value, by_value=False)
    except Exception as error:
        raise IntegrandError(
            f"The function cannot be sent to another process: {error}. Open files, locks and "
            "connections inside it, or run it in this process, without workers or timeout."
        ) from error
