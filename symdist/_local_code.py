"""Telling the user's own modules from installed libraries, and finding their sources."""

from __future__ import annotations

import dis
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


@lru_cache(maxsize=8192)
def is_local_file(file: str) -> bool:
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return path.suffix == ".py" and not installed and not path.is_relative_to(_STANDARD_LIBRARY)


def is_local(module_name: str | None) -> bool:
    """Whether this module is the user's: it may be edited, and workers may not have it."""
    if module_name is None or module_name == "__main__" or module_name not in sys.modules:
        return True
    if module_name.partition(".")[0] == "symdist":
        return False
    file = getattr(sys.modules[module_name], "__dict__", {}).get("__file__")
    return isinstance(file, str) and is_local_file(file)


#: A module's name, whether it is a package, and its source.
Sources = dict[str, tuple[bool, bytes]]


def imports(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME" and instruction.argval:
            yield instruction.argval.partition(".")[0]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports(constant)


def local_sources(names: set[str]) -> Sources:
    """The sources of those of these modules that are the user's, and of what they import."""
    sources: Sources = {}
    seen = {"symdist", "__main__"}
    while names := names - seen:
        seen.add(name := names.pop())
        try:
            spec = importlib.util.find_spec(name)
        except (ImportError, ValueError):
            continue
        if spec is None or not spec.origin or not is_local_file(spec.origin):
            continue
        origin = Path(spec.origin)
        is_package = spec.submodule_search_locations is not None
        for file in origin.parent.rglob("*.py") if is_package else [origin]:
            parts = file.relative_to(origin.parents[is_package]).with_suffix("").parts
            source = file.read_bytes()
            sources[".".join(parts).removesuffix(".__init__")] = parts[-1] == "__init__", source
            with suppress(SyntaxError):
                names |= set(imports(compile(source, file.name, "exec")))
    return sources
