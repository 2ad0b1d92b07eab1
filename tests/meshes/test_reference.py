"""The quadrature rules, against the exact means of monomials on a simplex."""

import math

import numpy as np
import pytest

from ngwave.meshes.reference import lean_rule, rule


@pytest.mark.parametrize("dim, highest", [(1, 12), (2, 52), (3, 17)])
def test_a_lean_rule_is_exact_and_positive(dim, highest):
    random = np.random.default_rng(dim)
    for degree in range(2, highest):
        points, weights = lean_rule(dim, degree)
        barycentric = np.column_stack([points, 1 - points.sum(axis=1)])
        assert len(points) <= len(rule(dim, degree)[0])
        if len(points) < len(rule(dim, degree)[0]):
            assert weights.min() > 0 and barycentric.min() > 0
        # The monomials of this degree in the barycentric coordinates span all the lower ones too.
        for powers in random.multinomial(degree, random.dirichlet([1] * (dim + 1), 20)):
            mean = math.prod(map(math.factorial, [dim, *powers])) / math.factorial(dim + degree)
            assert weights @ (barycentric**powers).prod(axis=1) / mean == pytest.approx(1, 1e-10)


def test_a_lean_rule_has_the_published_number_of_points():
    assert len(lean_rule(2, 12)[0]) == 33
    assert len(lean_rule(3, 14)[0]) == 177
