"""Seconds to a given error on the problems of bump.py and round.py, each program at its best.

A setting is the fastest that a search over meshes, degrees and steps found to reach the error.
The search for each conforming loop took the fewest steps on each mesh, to within a few per cent.
"""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import ngwave as nw
from tests.benchmark import bump, conforming
from tests.benchmark import round as bodies

#: The runs take turns, and each counts with its fastest. A run is not repeated once its turns
#: have taken so many seconds in all.
TURNS = 7
SLOW = 5
TUNED = "Plain NGSolve, Nyström, tuned"
TUTORIAL = "Plain NGSolve, Nyström"


class Entry(NamedTuple):
    program: str
    setting: str
    run: Callable[[], Callable]


def describe(mesh, order, steps, options):
    count = 'dt="stable"' if steps == "stable" else f"{steps} steps"
    return ", ".join([mesh, f"k = {order}", count, *(f"{k}={v!r}" for k, v in options.items())])


def on_mesh(program, solver, m, order, steps, **options):
    def run():
        return solver(nw.square(m, *bump.SIDE), order, steps, **options)

    return Entry(program, describe(f"M = {m}", order, steps, options), run)


def on_grid(program, solver, size, steps):
    return Entry(program, f"{size}² points, {steps} steps", partial(solver, size, steps))


def entries(goal):
    """The programs for the box. The strongest plain one comes first."""
    nystrom = partial(bump.with_ngsolve, conforming.nystrom)
    leapfrog = partial(bump.with_ngsolve, conforming.leapfrog)
    ours = partial(on_mesh, "ngwave", bump.with_ngwave, penalty="sharp")
    default = partial(on_mesh, "ngwave, default penalty", bump.with_ngwave)
    cosines = partial(on_grid, "Cosine series", bump.cosine_series)
    plain = (8, 7, 100) if goal == 1e-3 else (13, 9, 320)
    yield on_mesh(TUNED, partial(nystrom, tuned=True), *plain)
    yield on_mesh(TUTORIAL, nystrom, *plain)
    if goal == 1e-3:
        yield on_mesh("Plain NGSolve, leapfrog, tuned", partial(leapfrog, tuned=True), 8, 7, 285)
        yield ours(8, 7, 250, scheme="leapfrog")
        yield default(12, 5, "stable", scheme="leapfrog")
        yield cosines(28, 40)
        if find_spec("pde"):  # its differences would need over 10⁸ points for 1e-6
            yield on_grid("py-pde", bump.with_py_pde, 330, 170)
    else:  # leapfrog would need 7,800 steps
        yield ours(15, 8, "stable", scheme="nystrom")
        yield default(13, 9, "stable", scheme="nystrom")
        yield cosines(68, 205)


#: For each body and error: the sizes for `mesh_of`, the degree of the element maps, the degree k
#: and the number of steps, first for the plain program and then for ngwave.
CURVED = {
    ("disc", 1e-3): (((2.6, 1.9, 0.6), 2, 6, 105), ((2.7, 2.14, 0.05), 2, 6, "stable")),
    ("disc", 1e-6): ((1.7, 6, 9, 327), (1.6, 6, 8, "stable")),
    ("ball", 1e-4): (((3, 1.6), 4, 7, 115), ((3.5, 1.5), 4, 7, "stable")),
}


def in_body(name, goal):
    """The strongest plain program comes first."""
    body = bodies.BODIES[name]

    def entry(program, solver, h, curve, order, steps, **options):
        def run():
            return solver(body, bodies.mesh_of(body, h, curve), order, steps, **options)

        return Entry(program, describe(f"h = {h}, Curve({curve})", order, steps, options), run)

    plain, ours = CURVED[name, goal]
    yield entry(TUNED, partial(bodies.with_ngsolve, tuned=True), *plain)
    yield entry(TUTORIAL, bodies.with_ngsolve, *plain)
    yield entry("ngwave", bodies.with_ngwave, *ours, scheme="nystrom", penalty="sharp")


def measure(programs, error):
    """Each entry with its error and its seconds."""
    seconds = {entry: [] for entry in programs}
    errors = {}
    for _ in range(TURNS):
        for entry, times in seconds.items():
            if sum(times) < SLOW:
                start = time.perf_counter()
                u = entry.run()
                times.append(time.perf_counter() - start)
                errors[entry] = errors.get(entry) or error(u)
    return [(entry, errors[entry], min(times)) for entry, times in seconds.items()]
