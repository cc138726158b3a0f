"""The forging as an optimal-control tool would take it: direct collocation of the hot and the cold run, in IPOPT."""

import casadi
import numpy as np
from scipy.constants import Stefan_Boltzmann

import glosolpde as gp

RADIUS, RAMPS = 0.15, 20
# The gas error, h, the emissivity and the initial temperature of each scenario.
SCENARIOS = [(10, 40, 0.8, 313), (-10, 20, 0.6, 293)]


def _steel(y: casadi.SX) -> tuple[casadi.SX, casadi.SX]:
    """The enthalpy and the Kirchhoff potential of carbon steel (EN 1993-1-2), in closed form."""
    theta = y - 273.15
    cool, rising, falling = (casadi.fmin(casadi.fmax(theta, a), b) for a, b in [(-300, 600), (600, 735), (735, 900)])
    heat = 425 * cool + 0.773 * cool**2 / 2 - 1.69e-3 * cool**3 / 3 + 2.22e-6 * cool**4 / 4
    heat += 666 * rising - 13002 * casadi.log(738 - rising) + 545 * falling + 17820 * casadi.log(falling - 731)
    below = casadi.fmin(theta, 800)
    return 7850 * (heat + 650 * casadi.fmax(theta - 900, 0)), 54 * below - 0.0333 * below**2 / 2 + 27.3 * (
        theta - below
    )


def _balance(cells: int) -> casadi.Function:
    """Each node's enthalpy and its rate of change, both in kelvin of a typical steel."""
    y, gas, h, emissivity = casadi.SX.sym("y", cells + 1), *(casadi.SX.sym(name) for name in ("gas", "h", "e"))
    faces, (heat, potential) = (np.arange(cells) + 0.5) * RADIUS / cells, _steel(y)
    face = RADIUS * (h * (gas - y[-1]) + emissivity * Stefan_Boltzmann * (gas**4 - y[-1] ** 4))
    flows = casadi.vertcat(0, faces * casadi.diff(potential) * cells / RADIUS, face)
    volumes = np.diff(np.concatenate([[0], faces, [RADIUS]]) ** 2) / 2
    return casadi.Function("balance", [y, gas, h, emissivity], [heat / 5e6, casadi.diff(flows) / volumes / 5e6])


def scenarios(
    cases: list[tuple[float, ...]] = SCENARIOS,
    horizon: float = 18000,
    cells: int = 12,
    steps: int = 80,
    stages: int = 3,
) -> tuple[float, gp.Table]:
    """The cost and the schedule. The limits hold at the collocation points of these `cases`, and nowhere else."""
    opti, balance, knots = casadi.Opti(), _balance(cells), np.linspace(0, horizon, RAMPS + 1)
    points = casadi.collocation_points(stages, "radau")
    slopes, t = casadi.collocation_coeff(points)[0], (np.arange(steps)[:, None] + points).ravel() * horizon / steps
    command = 1000 * opti.variable(RAMPS + 1)
    gas = (np.array([np.interp(t, knots, row) for row in np.eye(RAMPS + 1)]).T @ command).T
    opti.subject_to([command[0] == 700, opti.bounded(600, command, 1550)])
    opti.subject_to(opti.bounded(-0.2, casadi.diff(command) / knots[1], 0.2))
    opti.set_initial(command, np.linspace(700, 1450, RAMPS + 1))
    for error, h, emissivity, start in cases:
        y = 1000 * opti.variable(cells + 1, len(t))
        opti.set_initial(y, np.tile(np.interp(t, [0, horizon], [start, 1420]), (cells + 1, 1)))
        heat, rate = balance.map(len(t))(y, gas + error, h, emissivity)
        heat = casadi.horzcat(balance(np.full(cells + 1, start), 0, 0, 0)[0], heat)
        for k in range(0, len(t), stages):
            opti.subject_to(heat[:, k : k + stages + 1] @ slopes == horizon / steps * rate[:, k : k + stages])
        opti.subject_to([y[-1, :] <= 1473, y[-1, :] - y[0, :] <= 120, opti.bounded(1403, y[:, -1], 1443)])
    cost = (casadi.sum1(command) - (command[0] + command[-1]) / 2) * knots[1]
    opti.minimize(cost / 1e4)
    opti.solver("ipopt", {"print_time": 0}, {"print_level": 0, "sb": "yes", "tol": 1e-6})
    found = opti.solve()
    return float(found.value(cost)), gp.Table(knots, found.value(command))
