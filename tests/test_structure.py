"""Packages keep to their own private members, and no modules import each other in a circle."""

import ast
import graphlib
import re
from collections import defaultdict

from oracles import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in (ROOT / "symdist").rglob("*.py")
    if path.stem != "__init__"
}
#: A named tuple's method, and what Dask and `Popen` have no public way to ask for.
FOREIGN = {"_asdict", "_replace", "_adaptive", "_handle", "_unregister_worker_plugin"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_private_member_is_used_across_packages():
    defined, used = defaultdict(set), defaultdict(set)
    for module, tree in MODULES.items():
        package = module.split(".")[1]
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                defined[package].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[package].add(node.id)
            elif isinstance(node, ast.Attribute):
                (defined if isinstance(node.ctx, ast.Store) else used)[package].add(node.attr)
            elif isinstance(node, ast.ImportFrom) and node.module != f"symdist.{package}":
                used[package].update(alias.name for alias in node.names)
    strays = {p: set(filter(is_private, used[p])) - defined[p] - FOREIGN for p in used}
    assert {package: names for package, names in strays.items() if names} == {}


def test_one_module_knows_the_operating_system():
    calls = "name|fork|killpg|getpgid|setsid|getuid|geteuid|fsync|uname"
    special = re.compile(
        rf"sys\.platform|\bos\.({calls})\b|import (fcntl|resource|select|pwd|msvcrt|ctypes)\b"
        r"|pass_fds|start_new_session|preexec_fn|SIGKILL|shlex\.|/proc/"
    )
    found = {name for name, tree in MODULES.items() if special.search(ast.unparse(tree))}
    assert {name for name in found if ".deployments." not in name} == {"symdist._system"}


def runtime_imports(node):
    if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom):
        yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
    for child in ast.iter_child_nodes(node):
        yield from runtime_imports(child)


def test_there_is_no_import_circle():
    graph = {module: set(runtime_imports(tree)) & set(MODULES) for module, tree in MODULES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)
