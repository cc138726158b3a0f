"""A recipe for a billet with four unknowns, against explicit finite volumes that share no code with the package."""

from itertools import product

import numpy as np
import pytest
from furnace_model import steel
from scipy.constants import Stefan_Boltzmann
from scipy.integrate import cumulative_trapezoid

import glosolpde as gp

HALF, END, CELLS, STEP = 0.08, 14400, 16, 0.3
RANGES = {"emissivity": (0.6, 0.8), "h": (20, 40), "offset": (-10, 10), "initial": (293, 313)}


def runs(gas, emissivity, h, offset, initial):
    """The largest corner minus core, and the final field, for each row of the parameters."""
    ply, y = steel(HALF, 0), np.linspace(250, 1600, 13501)
    laws = ply.density * ply.heat_capacity.f(y), ply.conductivity.f(y)
    heats, potentials = (cumulative_trapezoid(law, y, initial=0) for law in laws)
    heat, width, worst = np.interp(initial, y, heats) * np.ones((CELLS + 1,) * 2), HALF / CELLS, 0
    for t in np.arange(STEP / 2, END, STEP):
        state, potential = np.interp(heat, heats, y), np.interp(heat, heats, potentials)
        mirrored, ambient = np.pad(potential, [(0, 0), (1, 1), (1, 1)], "reflect"), gas(t) + offset
        around = mirrored[:, 2:, 1:-1] + mirrored[:, :-2, 1:-1] + mirrored[:, 1:-1, 2:] + mirrored[:, 1:-1, :-2]
        heat = heat + STEP * (around - 4 * potential) / width**2
        for side in (np.s_[:, -1:], np.s_[:, :, -1:]):
            flux = h * (ambient - state[side]) + emissivity * Stefan_Boltzmann * (ambient**4 - state[side] ** 4)
            heat[side] += STEP * 2 * flux / width
        worst = np.maximum(worst, state[:, -1, -1] - state[:, 0, 0])
    return worst, np.interp(heat, heats, y)


@pytest.mark.slow
def test_a_billet_with_four_unknowns_gets_a_recipe():
    emissivity, h, offset, initial = (gp.Unknown(*pair, name) for name, pair in RANGES.items())
    gas, sealed = gp.Control(bounds=(600, 1550), start=700, rate=0.2, price=1, error=offset), gp.HeatFlux(0)
    face, layers = [gp.Convection(h, gas), gp.Radiation(emissivity, gas)], [gp.materials.carbon_steel(HALF)]
    billet = gp.Block(layers, HALF, left=sealed, bottom=sealed, right=face, top=face, unit="K")
    limits = [
        gp.Limit(gp.At(HALF, HALF) - gp.At(0, 0), upper=120, name="gradient"),
        gp.Limit(gp.Everywhere(), lower=1403, upper=1443, during=(END, END), name="soak"),
    ]
    table = gp.recipe(gp.Problem(billet, horizon=END, initial=initial, limits=limits), 8, time_step=60, value_step=1)
    assert table.status == "feasible"
    inside = np.random.default_rng(0).uniform(*np.transpose([*RANGES.values()]), (8, 4))
    worst, final = runs(table.control, *np.vstack([[*product(*RANGES.values())], inside]).T[..., None, None])
    assert worst.max() <= 120 and 1403 <= final.min() and final.max() <= 1443
    assert worst.max() == pytest.approx(120 - table.margins["gradient"].slack, abs=1)
