"""A billet in two dimensions: certifying it against scikit-fem, and planning it against the forging."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import skfem
from logs import forging
from measuring import Row, alone, timed
from scipy.integrate import cumulative_trapezoid
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot, grad
from skfem.models import laplace, mass

import glosolpde as gp
from glosolpde.numerics.errors import Array

SIDE, SIGMA, ACCURACY = 0.08, 5.670374419e-8, 0.5
PLAN = gp.Table([0, 1200, 3000, 6000], [700, 1100, 1480, 1440])
# The core and the corner at 3000 s, and the extreme at the end, in the hot run and the cold: from 12 cells, 1200 steps.
LEVELS = np.array([[1163.93, 1391.99, 1458.72], [995.88, 1265.62, 1431.37]])
# The cheapest cells a side and steps that were found to stay within ACCURACY: 2 cells, or 100 steps, do not.
COARSEST = 3, 150
# Ours is held to the same true error. The mesh error that it reports at this tolerance is larger: up to 3.6 K.
TOL = 3e-3


def billet(horizon: float, limits: list[gp.Limit]) -> gp.Problem:
    problem, sealed = gp.examples.forging(horizon), gp.HeatFlux(0)
    face, steel = problem.plant.right, gp.materials.carbon_steel(SIDE)
    block = gp.Block([steel], SIDE, left=sealed, bottom=sealed, right=face, top=face, unit="K")
    return replace(problem, plant=block, limits=limits)


def certified_levels(tol: float = TOL) -> Array:
    places = [(gp.At(0, 0), 3000), (gp.At(SIDE, SIDE), 3000), (gp.Everywhere(), 6000)]
    limits = [gp.Limit(place, upper=1500, during=(t, t)) for place, t in places]
    limits += [gp.Limit(place, lower=900, during=(t, t)) for place, t in places]
    result = gp.certify(billet(6000, limits), PLAN, tol=tol, progress=False)
    hot, cold = np.reshape([result.margins[name].slack for name in result.problem.named_limits], (2, 3))
    return np.array([1500 - hot, 900 + cold])


def plan() -> None:
    soak = gp.Limit(gp.Everywhere(), lower=1405, upper=1440, during=(7200, 7200))
    solution = gp.solve(billet(7200, [gp.Limit(gp.Everywhere(), upper=1470), soak]), progress=False)
    if solution.status not in ("feasible", "optimal"):
        raise RuntimeError(f"the billet was not planned: {solution}")


class Steel:
    """Conductivity and capacity with their integrals, from tables at every half kelvin."""

    def __init__(self) -> None:
        layer, self.y = gp.materials.carbon_steel(SIDE), np.arange(250.15, 1600, 0.5)
        theta = (self.y - 273.15).clip(20, 1200)
        self.k, self.c = layer.conductivity.function(theta), layer.density * layer.heat_capacity.function(theta)
        self.potential, self.heat = (cumulative_trapezoid(law, self.y, initial=0) for law in (self.k, self.c))


def flux(y: Array, gas: float, sign: int) -> tuple[Array, Array]:
    """The heat that enters in the hot run or the cold, and how fast it falls with y."""
    way = sign * np.sign(gas - y)
    h, glow = 30 + 10 * way, SIGMA * (0.7 + 0.1 * way)
    return h * (gas - y) + glow * (gas**4 - y**4), h + 4 * glow * y**3


def two_runs(cells: int, steps: int, nodal: bool = False) -> Array:
    """Biquadratic elements, BDF2 on the enthalpy, and Newton's method from an extrapolated guess.

    The forms are assembled at each iteration or, if the laws are interpolated from their `nodal` values, only once.
    """
    steel, edges, dt = Steel(), np.linspace(0, SIDE, cells + 1), 6000 / steps
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(edges, edges), skfem.ElementQuad2())
    faces = basis.boundary(lambda x: np.isclose(x.max(axis=0), SIDE))
    points = basis.probes(np.array([[0, SIDE], [0, SIDE]]) * (1 - 1e-12))
    volume, conduction, area = mass.assemble(basis), laplace.assemble(basis), mass.assemble(faces)
    inside = skfem.LinearForm(lambda v, w: w.gain * v + w.k * dot(grad(w.y), grad(v)))
    tangent = skfem.BilinearForm(lambda u, v, w: w.c * u * v + w.k * dot(grad(u), grad(v)))
    entering, leaking = skfem.LinearForm(lambda v, w: w.q * v), skfem.BilinearForm(lambda u, v, w: w.h * u * v)

    def law(table: Array, y: Array) -> Array:
        return np.interp(y if nodal else basis.interpolate(y), steel.y, table)

    def change(y: Array, gas: float, sign: int, weight: float, past: Array) -> Array:
        gain, c, k = weight * law(steel.heat, y) - past, weight * law(steel.c, y), law(steel.k, y)
        q, h = flux(y if nodal else np.asarray(faces.interpolate(y)), gas, sign)
        if nodal:
            residual = volume @ gain + conduction @ law(steel.potential, y) - area @ q
            return spsolve((volume.multiply(c) + conduction.multiply(k) + area.multiply(h)).tocsr(), residual)
        residual = inside.assemble(basis, gain=gain, k=k, y=y) - entering.assemble(faces, q=q)
        return spsolve(tangent.assemble(basis, c=c, k=k) + leaking.assemble(faces, h=h), residual)

    def run(sign: int) -> list[float]:
        states = [np.full(basis.N, 303.0 + 10 * sign)] * 2
        for step in range(1, steps + 1):
            older, old = (law(steel.heat, y) / dt for y in states[-2:])
            weight, past = (1.5 / dt, 2 * old - older / 2) if step > 1 else (1 / dt, old)
            y, gas = 2 * states[-1] - states[-2], float(PLAN(step * dt)) + 10 * sign
            for _ in range(20):
                y = y - (move := change(y, gas, sign, weight, past))
                if np.abs(move).max() < ACCURACY:
                    break
            states.append(y)
        return [*points @ states[1 + steps // 2], sign * (sign * states[-1]).max()]

    return np.array([run(1), run(-1)])


def blocks() -> Iterator[Row]:
    works = certified_levels, partial(two_runs, *COARSEST), partial(two_runs, *COARSEST, nodal=True)
    if max(errors := [np.abs(work() - LEVELS).max() for work in works]) > ACCURACY:
        raise RuntimeError(f"the billet's levels are off by {errors} K")
    ours, forms, nodal, usual = timed(*works, partial(certified_levels, 1e-4))
    yield "The billet's levels to 0.5 K against two runs in scikit-fem", ours, forms, 1 / 5
    yield "The same, with scikit-fem's matrices assembled once", ours, nodal, None
    yield "The billet's levels at the default tol against the two runs", usual, forms, None
    (planned, memory), (solve,) = alone(plan), timed(forging)
    yield f"Planning the billet ({memory:.2f} GB) against the forging", planned, solve, 30
