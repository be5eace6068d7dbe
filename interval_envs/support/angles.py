"""Trigonometry in degrees, from polynomials.

They are exact to about 1e-13 degrees, and several times faster than the C library.
"""

import math

import numpy as np

from .jit import inlined

_TAN_22_5 = math.sqrt(2) - 1
# atan(t) / t as a polynomial in t², interpolated at Chebyshev points up to tan(22.5°); highest power first.
_ATAN = (
    -0.025345761550124208,
    0.05030301131043289,
    -0.06508962196078655,
    0.07674293373806314,
    -0.09089635745239827,
    0.1111105729264439,
    -0.14285713037727155,
    0.19999999986905082,
    -0.3333333333329829,
    1.0000000000000002,
)
# Taylor series of sin(x) / x and cos(x) in x², for |x| <= 45°.
_SINE = tuple((-1) ** power / math.factorial(2 * power + 1) for power in reversed(range(8)))
_COSINE = tuple((-1) ** power / math.factorial(2 * power) for power in reversed(range(9)))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Even and odd powers are summed apart, so that the processor can work on both at once."""
    squared, this, other = x * x, 0.0, 0.0
    for index in range(len(coefficients)):
        this, other = other * squared + coefficients[index], this
    return this + x * other


@inlined
def wrap(angle: float) -> float:
    """The same direction in (-180, 180]."""
    return angle - 360.0 * np.ceil((angle - 180.0) * (1.0 / 360.0))


@inlined
def direction(x: float, y: float) -> float:
    """The angle of (x, y), from -180 to 180."""
    short, long = min(abs(x), abs(y)), max(abs(x), abs(y))
    diagonal = 1.0 * (short > _TAN_22_5 * long)
    tangent = (short - diagonal * long) / (long + diagonal * short + 1e-300)
    angle = 45.0 * diagonal + math.degrees(tangent) * _polynomial(_ATAN, tangent * tangent)
    angle = 45.0 - math.copysign(45.0 - angle, abs(x) - abs(y))
    return math.copysign(90.0 - math.copysign(90.0 - angle, x), y)


@inlined
def arccos(cosine: float) -> float:
    """Cosines past 1 count as 1."""
    return direction(cosine, math.sqrt(max((1.0 - cosine) * (1.0 + cosine), 0.0)))


@inlined
def unit_vector(angle: float) -> tuple[float, float]:
    quarters = np.rint(angle * (1.0 / 90.0))
    rest = math.radians(angle - 90.0 * quarters)
    cosine, sine = _polynomial(_COSINE, rest * rest), rest * _polynomial(_SINE, rest * rest)
    odd, sign = float(int(quarters) & 1), 1.0 - (int(quarters) & 2)
    return sign * ((1.0 - odd) * cosine - odd * sine), sign * ((1.0 - odd) * sine + odd * cosine)


@inlined
def moved(x: float, y: float, heading: float, turn: float, length: float) -> tuple[float, float, float]:
    """The pose after a turn and then a step straight ahead."""
    heading = 180.0 - wrap(180.0 - heading - turn)
    ux, uy = unit_vector(heading)
    return x + length * ux, y + length * uy, heading
