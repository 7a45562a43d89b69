"""The arguments of `integrate`, checked and brought to one form."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from symdist._api.arguments import with_arguments
from symdist._api.studies import integral_study
from symdist._batches.integrand import Integrand
from symdist._designs.small_orbits import SmallOrbits
from symdist._errors import finite_array, positive, unknown, whole
from symdist._external.base import allowing_minus_inf, is_external, without_names
from symdist._measures.base import Measure
from symdist._measures.standard import as_measure
from symdist._numerics.types import Array, Floats
from symdist._run.session import Call
from symdist._studies.family.parameters import as_family
from symdist._studies.integral.rule import Rule
from symdist._studies.known import as_known
from symdist._studies.problems import (
    as_problem,
    kernel_to_reuse,
    needs_small_groups,
    related_outputs,
)
from symdist._studies.request import Request, Tolerance
from symdist._values.declared import Declared
from symdist._values.family import Family
from symdist.kernels import Gaussian, Separable, Spectral, SphereDistance
from symdist.kernels._base import free_parameters, require_kernel
from symdist.kernels._separable import unchecked_separable

#: A given design with more points is refused, unless `max_evaluations` allows them.
DESIGN_LIMIT = 10**10
_DEFAULT_RTOL = 1e-8
#: A family's least budget, and the most members that its default budget is meant for.
_LEAST_FOR_FAMILY, _RUNS_OF_FAMILY = 20, 10
#: No run could spend this, and times the number of members it still fits in a 64-bit count.
_MOST_FOR_FAMILY = 10**12


def _is_automatic(measure: Measure, design: Any, kernel: Any, degree: int | None) -> bool:
    """Whatever the user asks for by name is the paper's method. All rules are exact to degree 0."""
    if degree not in (None, 0) or not measure.reference.is_product:
        return False
    if isinstance(design, SmallOrbits):
        # The design's own model judges it better than a fully symmetric one could.
        return kernel is None or (isinstance(kernel, Spectral) and bool(free_parameters(kernel)))
    return design is None and kernel is None


def _is_integrand(f: Any) -> bool:
    return callable(f) or is_external(f)


def _require_free_points(family: Family, f: Any, measure: Measure, **options: Any) -> None:
    for name in (name for name, given in options.items() if given is not None):
        raise ValueError(
            f"{name} cannot go with over, which chooses each member's points and learns how alike "
            "they are. Leave one of them out."
        )
    for name in sorted(set(family.names) & set(measure.names)) if is_external(f) else ():
        raise ValueError(f"{name} is both an input and a parameter in over. Rename one of them.")


def _functions(f: Any, kernel: Any) -> tuple[list[Callable[..., Any]], Array | None]:
    """The function of each output, and the outputs' labels."""
    if not isinstance(kernel, Separable):
        if not _is_integrand(f):
            hint = (
                " A list of functions needs a Separable kernel." if isinstance(f, Sequence) else ""
            )
            raise TypeError(f"f must be a function, not {f!r:.100}.{hint}")
        return [f], None
    functions = list(f.values()) if isinstance(f, Mapping) else f
    if not isinstance(functions, Sequence) or not all(map(_is_integrand, functions)):
        raise TypeError("Under a Separable kernel, f must be a list or dict of functions.")
    if not functions:
        raise ValueError("f lists no function. Give one for each output.")
    if kernel.B is not None and len(functions) != len(kernel.B):
        raise ValueError(f"B has {len(kernel.B)} outputs, but f lists {len(functions)} functions.")
    named = isinstance(f, Mapping)
    return list(functions), np.array([*map(str, f)], dtype=object) if named else np.arange(len(f))


def _optional(check: Callable[..., Any], name: str, value: Any, **options: Any) -> Any:
    return None if value is None else check(name, value, **options)


def _noise(given: Any) -> Floats:
    noise = finite_array("noise", given)
    if (noise < 0).any():
        raise ValueError(f"noise is a standard deviation, so cannot be {noise.min()}.")
    return noise


def integral_call(
    f: Any,
    measure: Any,
    *,
    args: Any = (),
    over: Any = None,
    design: Any = None,
    kernel: Any = None,
    degree: int | None = None,
    rule: Rule | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    max_evaluations: int | None = None,
    vectorized: bool = True,
    batch_size: int | None = None,
    noise: Any = None,
    digits: int | None = None,
    retries: int = 1,
    timeout: float | None = None,
    on_failure: str = "raise",
    max_memory: float | None = None,
    known: Any = None,
    min_round_size: int = 1,
    seed: int | None = None,
    declared: tuple[Declared, ...] = (),
    allows_minus_inf: bool = False,
) -> Call:
    measure = as_measure(measure)
    family, gaps = (None, []) if over is None else as_family(over)
    if family is not None:
        _require_free_points(
            family,
            f,
            measure,
            design=design,
            rule=rule,
            known=known,
            kernel=kernel if isinstance(kernel, Separable) else None,
        )
    if rule is not None:
        if not (design is None and kernel is None and degree is None):
            raise ValueError("rule brings its own design, kernel and degree. Leave those out.")
        if not isinstance(rule, Rule):
            raise TypeError(f"rule must come from make_rule or a result, but is {rule!r:.100}.")
        if rule.design is None:
            raise ValueError("rule is that of a family, and has no weights to use. Leave it out.")
        design, degree = rule.design, rule.degree
        kernel = kernel_to_reuse(rule)
    automatic = _is_automatic(measure, design, kernel, degree)
    if known is not None and (design is not None or not automatic):
        raise ValueError(
            "known values have no symmetry, so they go only with the automatic mode. Leave out "
            "design, kernel, degree and rule; the measure cannot be a Sphere or a Ball."
        )
    if kernel is None:
        kernel, degree = Spectral(), degree or 0
    functions, outputs = _functions(f, kernel)
    functions = [
        with_arguments(function, args, family.names if family else ()) for function in functions
    ]
    if isinstance(kernel, Separable) and (kernel.B is None or kernel.base is None):
        usual = SphereDistance() if measure.reference.kind == "sphere" else Gaussian()
        kernel, degree = unchecked_separable(kernel.B, kernel.base or usual), degree or 0
    small = needs_small_groups(measure, design, kernel) and not automatic
    related = None if outputs is None else related_outputs(measure, design, kernel, len(outputs))
    whole_orbits = not (design is None or small or automatic or related)
    problem = as_problem(measure, design, kernel, degree) if whole_orbits else None
    base = kernel if outputs is None else kernel.base
    require_kernel(base)
    if on_failure not in ("raise", "drop"):
        raise ValueError(unknown("on_failure", on_failure, ("raise", "drop")))
    if isinstance(noise, Mapping):
        noise = {str(name): _noise(each) for name, each in noise.items()}
    elif noise is not None:
        noise = _noise(noise)
        functions = [*map(without_names, functions)] if np.ndim(noise) else functions

    strict = rtol is not None or atol is not None
    if not strict and max_evaluations is None:
        rtol = _DEFAULT_RTOL
    if max_evaluations is not None:
        least = _LEAST_FOR_FAMILY if family else 1 if known is None else 0
        budget = whole("max_evaluations", max_evaluations, least)
    elif design is not None:
        budget = DESIGN_LIMIT
    else:
        budget = 1_000_000 if strict else min(100_000, 2000 * max(measure.n_varying, 1) ** 2)
        budget *= min(family.size if family else len(functions), _RUNS_OF_FAMILY)
    if family is not None:
        budget = min(budget, _MOST_FOR_FAMILY)
    if any(external := [*map(is_external, functions)]):
        if vectorized and not all(external):
            raise ValueError(
                "Commands and servers take one point at a time, so the functions listed beside "
                "them must too. Pass vectorized=False."
            )
        vectorized = False
    if allows_minus_inf:
        functions = [*map(allowing_minus_inf, functions)]
    seed = _optional(whole, "seed", seed, least=0)
    seconds = _optional(positive, "timeout", timeout)
    integrand = Integrand(
        functions,
        measure,
        bool(vectorized),
        whole("retries", retries, 0),
        seconds,
        family,
        allows_minus_inf,
    )
    known = None if known is None else as_known(measure, known, allows_minus_inf)
    request = Request(
        measure=measure,
        family=family,
        outputs=outputs,
        declared=declared,
        problem=problem,
        related=related,
        small_groups=small,
        design=None if whole_orbits or related else design,
        automatic=automatic,
        known=known,
        min_round_size=whole("min_round_size", min_round_size),
        seed=seed or 0,
        kernel=base,
        degree=_optional(whole, "degree", degree, least=0),
        rule=rule,
        tolerance=Tolerance(
            positive("rtol", rtol or 0, or_zero=True),
            positive("atol", atol or 0, or_zero=True),
            is_stated=strict,
        ),
        budget=budget,
        has_limit=strict or max_evaluations is not None,
        noise=noise,
        digits=_optional(whole, "digits", digits),
        drop=on_failure == "drop",
        max_memory=_optional(positive, "max_memory", max_memory),
        doubts=(*measure.doubts, *gaps, *(known.doubts if known else ())),
    )
    return Call(
        integrand, request, _optional(whole, "batch_size", batch_size), seed, integral_study
    )
