"""Elementary and Faddeeva functions in float32, made of arithmetic alone so that loops over them vectorise."""

import math

import numpy as np

from gridcalc.compiled import inline
from gridcalc.propagation.common import ONE, ZERO, F

Pair = tuple[np.float32, np.float32]  # a complex number

QUARTER_TURN = F(math.pi / 2)
TWO = F(2)


@inline
def times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def squared_size(a: Pair) -> np.float32:
    return a[0] * a[0] + a[1] * a[1]


@inline
def cos_sin(angle: np.float32) -> Pair:
    """Within 2e-5."""
    turns = angle * F(0.5 / math.pi)
    half = (turns - np.rint(turns)) * F(math.pi)
    h2 = half * half
    sine = half * (ONE + h2 * (F(-1 / 6) + h2 * (F(1 / 120) + h2 * (F(-1 / 5040) + h2 * F(1 / 362880)))))
    cosine = ONE + h2 * (F(-1 / 2) + h2 * (F(1 / 24) + h2 * (F(-1 / 720) + h2 * (F(1 / 40320) - h2 * F(1 / 3628800)))))
    return ONE - TWO * sine * sine, TWO * sine * cosine


@inline
def elevation(run: np.float32, rise: np.float32) -> np.float32:
    """The angle above the horizontal, within 1e-5. A direction that leans backwards counts as vertical."""
    run, height = max(run, ZERO), abs(rise)
    z = min(run, height) / max(run, height, F(1e-12))
    z2 = z * z
    series = F(-0.332991217) + z2 * (
        F(0.19545071) + z2 * (F(-0.120693198) + z2 * (F(0.056922872) - z2 * F(0.013297085)))
    )
    angle = z + z * z2 * series
    angle = QUARTER_TURN - angle if height > run else angle
    return -angle if rise < ZERO else angle


@inline
def log(x: np.float32) -> np.float32:
    """The natural logarithm, within 1e-5, and held at that of 1e-25 below it."""
    bits = F(max(x, F(1e-25))).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa from √½ to √2
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    z = (mantissa - ONE) / (mantissa + ONE)
    return F(exponent) * F(math.log(2)) + z * (TWO + z * z * (F(2 / 3) + z * z * F(2 / 5)))


@inline
def faddeeva_diagonal(x: np.float32) -> Pair:
    """W((1 + i) x) for x >= 0, as a rational function whose relative error is below 0.001."""
    scale = ONE / (ONE + x * (F(2.81949283) + x * (F(4.41460793) + x * (F(3.496045536) + x * F(4.485308863)))))
    real = ONE + x * (F(1.717357584) + x * (F(0.954207558) + x * F(1.26528227)))
    return real * scale, x * (F(1.151593641) + x * (F(0.961226838) + x * F(1.26528227))) * scale


# √π W(i t) as a ratio of polynomials in t, highest power first. They give the boundary loss factor 1 + i √π u W(u)
# with a relative error below 0.001 for arg u from -8° to 45°, which holds every Delany-Bazley ground.
_ABOVE = tuple(map(F, (0.032245564, 0.234293001, 0.907605068, 2.056184194, 2.742593526, 1.771362133)))
_BELOW = tuple(map(F, (0.032245564, 0.234293001, 0.923737032, 2.173188085, 3.181643123, 2.673514004, 1.0)))


@inline
def _polynomial(coefficients: tuple[np.float32, ...], t: Pair) -> Pair:
    """Real coefficients at a complex point, by Goertzel's recurrence."""
    twice_real, size = TWO * t[0], squared_size(t)
    a, b = coefficients[0], coefficients[1]
    for coefficient in coefficients[2:]:
        a, b = b + twice_real * a, coefficient - size * a
    return a * t[0] + b, a * t[1]


@inline
def spherical_reflection(admittance: Pair, sine: np.float32, root_kr: np.float32) -> Pair:
    """Q, given 1/Z, the sine of the grazing angle and √(k R2). Rp + (1 - Rp) F is 1 - (1 - i) √(π k R2) W(u) / Z."""
    half = min(root_kr, F(400)) * F(0.5)  # Q has reached Rp by then, and float32 would overflow
    t = times((half, -half), (sine + admittance[0], admittance[1]))
    above, below = _polynomial(_ABOVE, t), _polynomial(_BELOW, t)
    scale = TWO * half / squared_size(below)
    w = times(above, (below[0] * scale, -below[1] * scale))
    loss = times((admittance[0] + admittance[1], admittance[1] - admittance[0]), w)
    return ONE - loss[0], -loss[1]
