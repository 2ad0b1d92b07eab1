"""Sines and cosines of long arrays. NumPy's own take one number at a time.

All come from tan(x/2). Their error is that of a change in the last place of x.
"""

import sys

import numpy as np
from numpy.polynomial import Polynomial

#: Below this length of an array, the several passes of a faster sine cost more than they save.
SHORT = 6000
#: On Linux, NumPy has a vectorised tangent for processors with AVX-512.
_FEATURES = np.show_config("dicts").get("SIMD Extensions", {}).get("found", [])
VECTOR_TANGENT = sys.platform == "linux" and bool({"AVX512_SKX", "X86_V4"} & {*_FEATURES})


def _lambert() -> list[list[float]]:
    """p and q in tan πr = r p(r²)/q(r²), for |r| ≤ ½: eleven terms of the continued fraction."""
    p, q = Polynomial([0]), Polynomial([1])
    for odd in range(21, 0, -2):
        p, q = q, odd * q - Polynomial([0, np.pi**2]) * p
    return [(c / q.coef[0]).tolist() for c in ((p * np.pi).coef, q.coef)]


_LAMBERT = _lambert()


def _horner(coefficients: list[float], x: np.ndarray) -> np.ndarray:
    y = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        y += coefficient
        y *= x
    y += coefficients[0]
    return y


def _tangent(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """tan(x/2), as a numerator and a denominator."""
    if VECTOR_TANGENT or np.size(x) < SHORT:
        return np.tan(0.5 * x), np.float64(1)  # type: ignore[return-value]
    r = x * (0.5 / np.pi)
    r -= np.rint(r)
    square = r * r
    r *= _horner(_LAMBERT[0], square)
    return r, _horner(_LAMBERT[1], square)


def sine_and_versine(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """sin x and 1 - cos x, for little more than the price of one."""
    p, q = _tangent(x)
    scale = p * p
    scale += q * q
    scale = p / scale
    scale *= 2
    p *= scale
    scale *= q
    return scale, p


def sin(x: np.ndarray) -> np.ndarray:
    """sin x."""
    if np.size(x) < SHORT:
        return np.sin(x)
    p, q = _tangent(x)
    sine = p * q
    p *= p
    p += q * q
    sine /= p
    sine *= 2
    return sine


def cos(x: np.ndarray) -> np.ndarray:
    """cos x."""
    return np.cos(x) if np.size(x) < SHORT else 1 - sine_and_versine(x)[1]


def sinc(x: np.ndarray) -> np.ndarray:
    """sin x / x."""
    x = abs(x) + 1e-300
    return sin(x) / x
