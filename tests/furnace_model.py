"""A plain description of a nonlinear wall, and cell-centred finite volumes that run it. Neither uses the package.

A history is one bit for each uncertain quantity and time step, and one for each node of the initial profile.
A set bit takes the side that lets more heat in, so every history is admissible and bang-bang.
"""

from collections import namedtuple
from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np

SIGMA, CELSIUS = 5.670374419e-8, 273.15
FLUX, CONVECTION, RADIATION, DIRICHLET = range(4)
GAMMA = 1 - 0.5**0.5  # Alexander's two-stage method, which is L-stable and of second order
PERFECT = 1e-10  # the resistance of a perfect contact, in m²K/W
STATES = 12001  # rows in the tables of enthalpy and Kirchhoff potential


@dataclass(frozen=True)
class Curve:
    """A piecewise-linear function."""

    x: np.ndarray
    y: np.ndarray

    def __call__(self, at):
        return np.interp(at, self.x, self.y)


OfY = namedtuple("OfY", "f")
OfT = namedtuple("OfT", "f")
Range = namedtuple("Range", "low high")
Ply = namedtuple("Ply", "thickness conductivity density heat_capacity contact is_steel", defaults=(0, False))
Term = namedtuple("Term", "kind coefficient signal")
Heating = namedtuple("Heating", "shape law")  # shape(x)·law(y) per unit volume


@dataclass(frozen=True, eq=False)
class Signal:
    """A command if it has a `name`, or else `nominal`; plus any signal within `error`."""

    nominal: object = 0.0
    error: tuple = (0.0, 0.0)
    name: str | None = None


@dataclass(frozen=True)
class Furnace:
    plies: list
    left: list
    right: list
    horizon: float
    initial: object
    band: float = 0.0
    power: int = 0  # 0, 1 and 2 for a slab, a cylinder and a sphere
    inner_radius: float = 0.0
    offset: float = 0.0  # what makes a temperature absolute
    heating: Heating | None = None
    states: tuple = (-CELSIUS, 3000 - CELSIUS)  # the range in which laws are tabulated

    @property
    def edges(self):
        return np.cumsum([0.0] + [ply.thickness for ply in self.plies])

    @property
    def terms(self):
        return [*self.left, *self.right]


def evaluate(law, at):
    law = law.f if isinstance(law, OfY | OfT) else law
    return np.broadcast_to(law(at) if callable(law) else float(law), np.shape(at))


def both_sides(coefficient):
    return coefficient if isinstance(coefficient, Range) else (coefficient, coefficient)


def steel(thickness, offset):
    """Carbon steel after EN 1993-1-2, with its end values held outside 20 to 1200 °C."""

    def celsius(y):
        return np.clip(np.asarray(y, float) + offset - CELSIUS, 20, 1200)

    def conductivity(y):
        return np.where(celsius(y) < 800, 54 - 0.0333 * celsius(y), 27.3)

    def heat_capacity(y):
        c = celsius(y)
        cool = 425 + 0.773 * c - 1.69e-3 * c**2 + 2.22e-6 * c**3
        rising, falling = 666 + 13002 / (738 - np.minimum(c, 735)), 545 + 17820 / (np.maximum(c, 735) - 731)
        return np.select([c < 600, c < 735, c < 900], [cool, rising, falling], 650.0)

    return Ply(thickness, OfY(conductivity), 7850.0, OfY(heat_capacity), is_steel=True)


Laws = namedtuple("Laws", "first spacing enthalpy potential source coefficients")
Mesh = namedtuple("Mesh", "x ply volume heated conductance areas parent")
Ends = namedtuple("Ends", "kind side signal_bit coefficient_bit offset")
History = namedtuple("History", "bits start")  # [run, quantity, step] and [run, node]
compiled = numba.njit(cache=True, error_model="numpy")


@numba.njit(inline="always")
def look_up(table, row, place):
    """A value and its rise per row, at a fractional row."""
    i = min(max(int(place), 0), table.shape[1] - 2)
    rise = table[row, i + 1] - table[row, i]
    return table[row, i] + (place - i) * rise, rise


@compiled
def add_cells(laws, mesh, y, stored, dt, system):
    """Each node's heat balance and its derivatives; the rows of `system` are lower, diagonal, upper and residual."""
    before, slope_before, scale = 0.0, 0.0, 1 / laws.spacing
    for i in range(len(y)):
        place, mass = (y[i] - laws.first) * scale, mesh.volume[i] / dt
        heat, capacity = look_up(laws.enthalpy, mesh.ply[i], place)
        made, feedback = look_up(laws.source, 0, place)
        here, slope = look_up(laws.potential, mesh.ply[i], place)
        system[1, i] = (mass * capacity - mesh.heated[i] * feedback) * scale
        system[3, i] = mass * (heat - stored[i]) - mesh.heated[i] * made
        if i:
            g = mesh.conductance[i - 1]
            flow, out, back = g * (before - here), g * slope_before * scale, g * slope * scale
            if mesh.ply[i] != mesh.ply[i - 1]:
                flow, out, back = g * (y[i - 1] - y[i]), g, g
            system[0, i], system[2, i - 1] = -out, -back
            system[1, i - 1] += out
            system[1, i] += back
            system[3, i - 1] += flow
            system[3, i] -= flow
        before, slope_before = here, slope


@numba.njit(inline="always")
def driving_force(kind, signal, y, offset):
    if kind == RADIATION:
        return SIGMA * ((signal + offset) ** 4 - (y + offset) ** 4), -4 * SIGMA * (y + offset) ** 3
    return (signal - y, -1.0) if kind == CONVECTION else (signal, 0.0)


@compiled
def add_ends(laws, mesh, ends, y, drive, bits, system):
    """A row of `drive` has a term's lowest and highest signal, and the time factors of its coefficient's sides."""
    for j in range(len(ends.kind)):
        i, signal = ends.side[j] * (len(y) - 1), drive[j, bits[ends.signal_bit[j]]]
        if ends.kind[j] == DIRICHLET:
            system[0, i], system[1, i], system[2, i], system[3, i] = 0.0, 1.0, 0.0, y[i] - signal
            continue
        force, slope = driving_force(ends.kind[j], signal, y[i], ends.offset)
        side = int((force > 0) == (bits[ends.coefficient_bit[j]] == 1))
        value, rise = look_up(laws.coefficients, 2 * j + side, (y[i] - laws.first) / laws.spacing)
        factor = drive[j, 2 + side] * mesh.areas[ends.side[j]]
        system[1, i] -= factor * (value * slope + rise / laws.spacing * force)
        system[3, i] -= factor * value * force


@compiled
def eliminate(system):
    """Thomas's algorithm. It leaves the solution in the last row, and returns its largest magnitude."""
    n = system.shape[1]
    system[1, 0] = 1 / system[1, 0]
    for i in range(1, n):
        ratio = system[0, i] * system[1, i - 1]
        system[1, i] = 1 / (system[1, i] - ratio * system[2, i - 1])
        system[3, i] -= ratio * system[3, i - 1]
    system[3, n - 1] *= system[1, n - 1]
    largest = abs(system[3, n - 1])
    for i in range(n - 2, -1, -1):
        system[3, i] = (system[3, i] - system[2, i] * system[3, i + 1]) * system[1, i]
        largest = max(largest, abs(system[3, i]))
    return largest


@compiled
def settle(laws, mesh, ends, y, stored, dt, drive, bits, system):
    """Newton's method for one stage, in place. It is damped where it would cycle around a peak in heat capacity."""
    damping, previous = 1.0, np.inf
    for _ in range(200):
        add_cells(laws, mesh, y, stored, dt, system)
        add_ends(laws, mesh, ends, y, drive, bits, system)
        size = eliminate(system)
        damping = max(damping / 2, 0.02) if size > 0.9 * previous else min(1.0, 1.3 * damping)
        share = min(damping, 800 * laws.spacing / size)
        for i in range(len(y)):
            y[i] -= share * system[3, i]
        if size < 0.01 * laws.spacing:
            return True
        previous = size
    return False


@compiled
def blend_enthalpy(laws, mesh, y, share, stored):
    for i in range(len(y)):
        heat, _ = look_up(laws.enthalpy, mesh.ply[i], (y[i] - laws.first) / laws.spacing)
        stored[i] = (1 - share) * stored[i] + share * heat


@compiled
def march(laws, mesh, ends, steps, drive, bits, starts):
    """The temperatures [run, instant, node]. They are NaN from where Newton's method fails."""
    fields = np.full((len(starts), len(steps) + 1, len(mesh.x)), np.nan)
    system, split = np.zeros((4, len(mesh.x))), len(steps) // bits.shape[1]
    for run in range(len(starts)):
        y, stored = starts[run].copy(), np.zeros(len(mesh.x))
        fields[run, 0] = y
        for k in range(len(steps)):
            now, dt = bits[run, k // split], GAMMA * steps[k]
            blend_enthalpy(laws, mesh, y, 1.0, stored)
            first = settle(laws, mesh, ends, y, stored, dt, drive[k, 0], now, system)
            blend_enthalpy(laws, mesh, y, (1 - GAMMA) / GAMMA, stored)
            if not (first and settle(laws, mesh, ends, y, stored, dt, drive[k, 1], now, system)):
                break
            for i in range(len(y)):
                fields[run, k + 1, i] = y[i]
    return fields


def tabulate(furnace):
    y, spacing = np.linspace(*furnace.states, STATES, retstep=True)
    gauss = y[:-1] + spacing * (0.5 + np.array([[-1], [1]]) / 12**0.5)

    def integral(*laws):
        return np.r_[0, np.cumsum(np.prod([evaluate(law, gauss) for law in laws], axis=0).mean(axis=0)) * spacing]

    enthalpy = [integral(ply.density, ply.heat_capacity) for ply in furnace.plies]
    potential = [integral(ply.conductivity) for ply in furnace.plies]
    source = [evaluate(furnace.heating.law if furnace.heating else 0, y)]
    sides = [side for term in furnace.terms for side in both_sides(term.coefficient)]
    coefficients = [evaluate(1 if isinstance(side, OfT) else side, y) for side in sides]
    return Laws(y[0], spacing, *map(np.array, (enthalpy, potential, source, coefficients)))


def nodes(furnace, marks, cells, split):
    """Rows of ply, left face, right face and coarsest node. Edges and marks get nodes of no volume."""
    edges, rows, parent = furnace.edges, [], 0
    for ply, (a, b) in enumerate(pairwise(edges)):
        rows.append((ply, a, a, parent))
        for left, right in pairwise([a, *sorted(x for x in marks if a < x < b), b]):
            share = (right - left) * (1 / edges[-1] + 1 / (b - a) / len(furnace.plies)) / 2
            count = max(3, round(cells * share))
            u = np.linspace(0, 1, count * split + 1)
            faces = left + (right - left) * (u - 0.7 * np.sin(2 * np.pi * u) / (2 * np.pi))
            rows += [(ply, *pair, parent + 1 + i // split) for i, pair in enumerate(pairwise(faces))]
            parent += count + 1
            rows.append((ply, right, right, parent))
        parent += 1
    return np.array(rows).T


def make_mesh(furnace, marks, cells, split):
    ply, left, right, parent = nodes(furnace, marks, cells, split)
    x, ply, power, radius = (left + right) / 2, ply.astype(int), furnace.power, furnace.inner_radius
    volume = ((radius + right) ** (power + 1) - (radius + left) ** (power + 1)) / (power + 1)
    contacts = np.array([max(p.contact, PERFECT) for p in furnace.plies])
    lengths = np.where(np.diff(ply) > 0, contacts[ply[:-1]], np.diff(x))
    conductance = (radius + (x[1:] + x[:-1]) / 2) ** power / lengths
    heated = volume * evaluate(furnace.heating.shape if furnace.heating else 0, x)
    return Mesh(x, ply, volume, heated, conductance, (radius + x[[0, -1]]) ** power, parent.astype(int))


def wire_ends(furnace):
    """The `Ends`, and the side of the wall on which each uncertain quantity acts."""
    quantities, rows = {}, []

    def bit(key, side, is_uncertain):
        return quantities.setdefault(key, (len(quantities), side))[0] if is_uncertain else 0

    for j, (kind, coefficient, signal) in enumerate(furnace.terms):
        side = int(j >= len(furnace.left))
        rows.append((kind, side, bit(signal, side, any(signal.error)), bit(j, side, isinstance(coefficient, Range))))
    sides = [side for _, side in quantities.values()] or [0]
    return Ends(*np.array(rows).T.copy(), float(furnace.offset)), np.array(sides)


class Model:
    """A furnace on nested grids. `times` are the coarsest steps, and must hold every kink and jump in the data."""

    def __init__(self, furnace, times, marks=(), cells=16):
        self.furnace, self.times, self.marks, self.cells = furnace, np.asarray(times, float), marks, cells
        self.laws, (self.ends, self.sides), self.meshes = tabulate(furnace), wire_ends(furnace), {}

    def mesh(self, split):
        if split not in self.meshes:
            self.meshes[split] = make_mesh(self.furnace, self.marks, self.cells, split)
        return self.meshes[split]

    def instants(self, split):
        inner = self.times[:-1, None] + np.outer(np.diff(self.times), np.arange(split) / split)
        return np.r_[inner.ravel(), self.times[-1]]

    def uniform(self, bit=0, count=1):
        """Histories that are cold throughout, or hot."""
        shapes = (count, len(self.sides), len(self.times) - 1), (count, len(self.mesh(1).x))
        return History(*(np.full(shape, bit, np.int8) for shape in shapes))

    def drive(self, schedules, t):
        # The second stage is just short of the step's end, so that it sees the value before a jump.
        at, rows = (t[:-1, None] + np.outer(np.diff(t), [GAMMA, 1 - 1e-7])).ravel(), []
        for _, coefficient, signal in self.furnace.terms:
            nominal = evaluate(schedules[signal.name] if signal.name else signal.nominal, at)
            factors = [evaluate(side if isinstance(side, OfT) else 1, at) for side in both_sides(coefficient)]
            rows.append([nominal + signal.error[0], nominal + signal.error[1], *factors])
        return np.ascontiguousarray(np.moveaxis(rows, 2, 0)).reshape(len(t) - 1, 2, -1, 4)

    def runner(self, schedules, split=1):
        """A function from histories to temperatures [run, instant, node], with cells and steps split in `split`."""
        mesh, t = self.mesh(split), self.instants(split)
        drive, initial = self.drive(schedules, t), evaluate(self.furnace.initial, mesh.x)

        def run(history):
            starts = np.ascontiguousarray(initial + self.furnace.band * (2.0 * history.start[:, mesh.parent] - 1))
            bits = np.ascontiguousarray(history.bits.transpose(0, 2, 1))
            return march(self.laws, mesh, self.ends, np.diff(t), drive, bits, starts)

        return run
