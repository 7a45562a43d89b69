import numpy as np
import pytest

import symdist as sd

LINE = sd.Uniform(0, 1)


def wave(x, a, calls=None):
    if calls is not None:
        calls.append(len(x))
    return np.cos(a * x[:, 0])


@pytest.mark.parametrize("args", [(3,), 3])
def test_arguments_follow_the_points(args):
    assert sd.integrate(wave, LINE, args=args).estimate == pytest.approx(np.sin(3) / 3, rel=1e-9)


def test_a_store_belongs_to_its_arguments(store):
    options = {"max_evaluations": 3, "store": store}
    sd.integrate(wave, LINE, args=(3, []), **options)
    sd.integrate(wave, LINE, args=(3, calls := []), **options)
    assert not calls
    with pytest.raises(sd.StoreError, match=r"differ: f.args\[0\]"):
        sd.integrate(wave, LINE, args=(4, []), **options)
    with pytest.raises(sd.StoreError, match="another integrand"):
        sd.integrate(wave, LINE, **options)


def test_arguments_that_cannot_be_passed_are_refused():
    with pytest.raises(TypeError, match="too many positional arguments"):
        sd.integrate(wave, LINE, args=(1, 2, 3))
    with pytest.raises(ValueError, match="only be passed to a Python function"):
        sd.integrate(sd.Command(["echo", "{x0}"]), LINE, args=(1,))
