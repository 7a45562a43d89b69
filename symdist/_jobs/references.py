"""The Python objects that a job file names."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from symdist._errors import unknown


def _import(place: str) -> Any:
    path = Path(place.replace("\\", "/")).absolute()
    if path.suffix != ".py":
        sys.path.insert(0, str(Path.cwd()))
        return importlib.import_module(place)
    if not path.is_file():
        raise FileNotFoundError(f"there is no {path}; paths are relative to the job file")
    sys.path.insert(0, str(path.parent))
    # The file may share its name with a module that is loaded already.
    taken = getattr(sys.modules.get(path.stem), "__file__", str(path)) != str(path)
    name = f"{path.stem}_of_job" if taken or path.stem in sys.stdlib_module_names else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def named_object(reference: str, modules: dict[str, Any]) -> Any:
    """What "file.py:name" or "module:name" stands for."""
    place, _, name = reference.strip().rpartition(":")
    if not place:
        raise ValueError(f'{reference!r} must be like "model.py:name" or "package.module:name".')
    if place not in modules:
        try:
            modules[place] = _import(place)
        except (Exception, SystemExit) as error:
            raise ValueError(f"Cannot load {place}: {type(error).__name__}: {error}.") from error
    found = modules[place]
    for part in name.split("."):
        if not hasattr(found, part):
            raise ValueError(
                unknown(f"name in {place}:", part, (n for n in dir(found) if n[0] != "_"))
            )
        found = getattr(found, part)
    return found
