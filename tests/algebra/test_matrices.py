"""Each format of a matrix gives the product that SciPy gives."""

import numpy as np
import pytest

import ngwave as nw
from ngwave.algebra import matrices
from tests.support import grids

CASES = {
    "one element": lambda: (nw.interval(1), 5),
    "interval": lambda: (nw.interval(4), 7),
    "linear": lambda: (grids.unstructured(0.4), 1),
    "disc": lambda: (grids.disc(0.5, 3), 3),
    "periodic": lambda: (nw.square(3, periodic="x"), 2),
    "cube": lambda: (nw.cube(2), 2),
}


@pytest.mark.parametrize("limit", [0, 10**9])
@pytest.mark.parametrize("name", CASES)
def test_the_product_is_that_of_the_entries(name, limit, monkeypatch):
    monkeypatch.setattr(matrices, "FEW_UNKNOWNS", limit)
    monkeypatch.setattr(matrices, "FEW_ENTRIES", limit)
    space = nw.DGSpace(*CASES[name]())
    form = nw.SIPG(space)
    x = np.random.default_rng(0).standard_normal(space.ndof)
    A = form.stiffness_matrix()
    assert form.matrix @ x == pytest.approx(A @ x)
    K = form.matrix.plus(space.mass.blocks, scale=0.1)
    assert K @ x == pytest.approx((0.1 * A + space.mass_matrix()) @ x)


def test_a_unit_density_shares_the_mass_matrix_and_its_inverse():
    mass = nw.DGSpace(grids.disc(0.7, 3), 2).mass
    assert 0 * mass + np.ones(len(mass.blocks)) * mass is mass
    assert (mass + 2 * mass).blocks == pytest.approx(3 * mass.blocks)
