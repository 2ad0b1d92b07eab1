"""The sines of long arrays, against NumPy's."""

import numpy as np
import pytest
import sympy as sp
from sympy.abc import u, x

import ngwave as nw
from ngwave.problem import fast_sine


@pytest.mark.parametrize("vector_tangent", [False, True])
@pytest.mark.parametrize("scale", [1e-200, 1e-8, 1, 7, 1e6])
def test_the_error_is_that_of_the_last_place_of_the_angle(scale, vector_tangent, monkeypatch):
    monkeypatch.setattr(fast_sine, "VECTOR_TANGENT", vector_tangent)
    a = scale * np.random.default_rng(0).standard_normal((100, 100)).T
    a[0, :9] = np.pi / 2 * np.arange(-4, 5)
    sine, versine = fast_sine.sine_and_versine(a)
    for found in sine, fast_sine.sin(a):
        assert (abs(found - np.sin(a)) <= 1e-15 * abs(a)).all()
    assert (abs(versine - 2 * np.sin(a / 2) ** 2) <= 1e-15 * np.minimum(a * a, abs(a))).all()
    assert (abs(fast_sine.cos(a) - np.cos(a)) <= 1e-15 * (1 + abs(a))).all()


@pytest.mark.parametrize("F", [sp.cos(sp.sin(2 * u)) / 3, x * sp.sin(u + x) ** 2 + u**4, 0 * u])
def test_g_and_F_together_are_g_and_F(F):
    f, values = nw.Nonlinearity(F).compiled, np.linspace(-9, 9, fast_sine.SHORT)
    c = [values / 7] * len(f.coefficients)
    assert np.allclose(f.g_and_F(values, *c), [f.g(values, *c), f.factor * f.F(values, *c)])
