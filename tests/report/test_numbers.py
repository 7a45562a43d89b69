import math

import pytest

from symdist._results.text import percent, plus_minus, rounded


@pytest.mark.parametrize(
    ("value", "step", "text"),
    [
        (1e8 + 0.26, 0.1, "100,000,000.3"),
        (2.2e-8, 1e-9, "2.2e-8"),
        (-1e-17, 0.01, "0.00"),
        (12345.6, 100, "12,300"),
        (9.996e-7, 1e-9, "1.000e-6"),
        (3e200, 1e199, "3.0e200"),
        (2.5, 0, "2.5"),
        (1e8 + 0.5, 0, "100,000,000.5"),
    ],
)
def test_a_number_keeps_the_digits_down_to_its_step(value, step, text):
    assert rounded(value, step) == text


def test_a_margin_is_rounded_up_and_an_infinite_one_is_unknown():
    assert plus_minus(1.23456, 0.0121) == "1.235 ± 0.013"
    assert plus_minus(1.23456, 1e-14, finest=1e-3) == "1.235 ± 0.001"
    assert plus_minus(1.5, math.inf) == "1.5 ± unknown"


def test_a_small_share_is_never_shown_as_none():
    shares = [0, 1e-9, 0.034, 0.5, 0.997, 0.99999, 1]
    assert [*map(percent, shares)] == ["0%", "<0.1%", "3.4%", "50%", "99.7%", ">99.9%", "100%"]
