"""Checking that a cluster runs the same software as the driver."""

from __future__ import annotations

import logging
from typing import Any

#: Pickles do not cross a difference in the first; the second can change the last bits of a value.
_MUST_AGREE, _SHOULD_AGREE = ("python", "symdist"), ("numpy", "scipy")
PACKAGES = ["symdist", *_SHOULD_AGREE]


def _version(report: dict[str, Any], package: str) -> str | None:
    version = report["packages"].get(package)
    return ".".join(version.split(".")[:2]) if package == "python" else version


def check_versions(versions: dict[str, Any]) -> None:
    """From the client's `get_versions` of the PACKAGES."""
    others = {f"the worker at {address}": report for address, report in versions["workers"].items()}
    others["the scheduler"] = versions["scheduler"]
    for package in _MUST_AGREE + _SHOULD_AGREE:
        ours = _version(versions["client"], package)
        odd = [(who, v) for who, each in others.items() if (v := _version(each, package)) != ours]
        if not odd:
            continue
        who, theirs = odd[0]
        message = (
            f"The driver has {package} {ours}, but {who} has {theirs or 'none'}"
            f"{f' and {len(odd) - 1} more differ' * (len(odd) > 1)}. Install {package} {ours} in "
            "the environment of the scheduler and of every worker."
        )
        if package in _MUST_AGREE or theirs is None:
            raise RuntimeError(message)
        logging.getLogger("symdist").warning(message)
