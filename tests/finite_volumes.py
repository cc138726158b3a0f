"""A finite-volume model of a `Wall` that shares no numerics with the package.

It is exact in time for signals that are linear between knots, and extrapolated in space from nested grids.
Profiles and known signals must be numbers or Tables, disturbances must have no basis, and there is one control.
"""

from collections import namedtuple
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from scipy.linalg import cho_solve_banded, eigh
from scipy.ndimage import maximum_filter1d

import glosolpde as gp

POWERS = {"slab": 0, "cylinder": 1, "sphere": 2}
ROUNDING = 1e-7  # of the largest value

# The true quantity is at least `sure` and at most `possible`; `value` is the best guess.
Estimate = namedtuple("Estimate", "sure value possible")


def sample(given, at):
    return np.asarray(given(at), float) if callable(given) else np.full(np.shape(at), float(given))


def corners(given):
    return np.asarray(given.x, float) if isinstance(given, gp.Table) else np.empty(0)


def jumps(given):
    x = corners(given)
    return x[1:][np.diff(x) == 0]


def faces(layers):
    return np.cumsum([0.0] + [layer.thickness for layer in layers])


def knots(basis, horizon):
    return np.linspace(0, horizon, basis.n + 1) if np.isscalar(basis.n) else np.asarray(basis.n, float)


def span(part, length):
    return part.a or 0.0, length if part.b is None else part.b


def positions(output, length):
    parts = [output] if isinstance(output, gp.Everywhere) else [part for _, part in output.terms]
    return [x for part in parts for x in ([part.x] if isinstance(part, gp.At) else span(part, length))]


def features(problem):
    """The places that need small cells, each with its length as a share of the layer's diffusion depth."""
    wall = problem.plant
    tables = [problem.initial, *(source.shape for source in wall.sources)]
    sharp = np.concatenate([faces(wall.layers), *map(jumps, tables)])
    blunt = np.concatenate([corners(table) for table in tables])
    return np.r_[sharp, blunt], np.r_[np.full(len(sharp), 0.04), np.full(len(blunt), 0.3)]


def cell_density(problem, layer, x):
    """Cells per metre: they grow geometrically away from faces, corners and the axis."""
    wall, (places, shares) = problem.plant, features(problem)
    depth = np.sqrt(layer.conductivity / layer.density / layer.heat_capacity * problem.horizon)
    smallest = shares * min(depth, max(layer.thickness, faces(wall.layers)[-1] / 4))
    size = np.minimum((smallest + 0.5 * abs(x[:, None] - places)).min(axis=1), layer.thickness / 4)
    if wall.geometry != "slab" and wall.inner_radius:
        size = np.minimum(size, 0.5 * (wall.inner_radius + x))
    return 1 / size


def base_nodes(problem, cells):
    """About `cells` graded cells with a node at each corner and output, and two at each contact resistance."""
    wall = problem.plant
    edges = faces(wall.layers)
    marks = [x for limit in problem.limits for x in positions(limit.output, edges[-1])]
    marks, close = np.unique(np.r_[features(problem)[0], corners(problem.target), marks]), 1e-11 * edges[-1]
    marks = marks[np.r_[True, np.diff(marks) > close]]
    ramp, pieces = (1 + np.tanh(np.linspace(-7, 7, 61)) / np.tanh(7)) / 2, []
    for layer, (left, right) in zip(wall.layers, pairwise(edges), strict=True):
        for a, b in pairwise([left, *marks[(marks > left + close) & (marks < right - close)], right]):
            x = np.r_[a, a + (b - a) * ramp[1:-1], b]
            pieces.append((x, np.r_[0, np.cumsum(np.diff(x) * cell_density(problem, layer, (x[1:] + x[:-1]) / 2))]))
    scale = max(cells - len(pieces) / 2, cells / 2) / sum(count[-1] for _, count in pieces)
    nodes = [np.interp(np.linspace(0, c[-1], int(np.ceil(scale * c[-1])) + 1)[1:], c, x) for x, c in pieces]
    contacts = [x for x, layer in zip(edges[1:-1], wall.layers, strict=False) if layer.contact_resistance]
    return np.sort(np.concatenate([[0.0], *nodes, contacts]))


def sample_times(problem):
    """Instants that hold every knot and window edge, and crowd in after the start and after each jump."""
    wall, horizon = problem.plant, problem.horizon
    times = [horizon * np.r_[np.linspace(0, 1, 121), np.geomspace(1e-13, 1e-7, 7), np.geomspace(2e-7, 0.1, 58)]]
    for part in (wall.left, wall.right, *wall.sources):
        signal = getattr(part, "signal", 0)
        known = getattr(signal, "nominal", signal)
        sudden = jumps(known)
        if isinstance(signal, gp.Control):
            grid = knots(signal.basis, horizon)
            times += [grid, (grid[:-1] + np.outer([0.01, 0.04, 0.15], np.diff(grid))).ravel()]
            sudden = grid[1:-1] if isinstance(signal.basis, gp.Steps) else sudden
        offsets = horizon * np.r_[-1e-11, 1e-13, np.geomspace(1e-7, 1e-2, 11)]
        times += [corners(known), np.add.outer(sudden, offsets).ravel()]
    for start, end in (limit.during for limit in problem.limits if limit.during):
        times.append(np.linspace(start, end, 9))
    return np.unique(np.clip(np.concatenate(times), 0, horizon))


class Grid:
    """Vertex-centred finite volumes on `nodes` with each cell split in `split`, solved by their modes."""

    def __init__(self, problem, nodes, split, times):
        self.problem, self.wall, self.times, self.reaches = problem, problem.plant, times, {}
        counts = np.where(np.diff(nodes) > 0, split, 1)
        self.shared = np.r_[0, np.cumsum(counts)]
        self.x = np.interp(np.arange(self.shared[-1] + 1), self.shared, nodes)
        self.width, self.middle = np.diff(self.x), (self.x[1:] + self.x[:-1]) / 2
        edges = faces(self.wall.layers)
        # A contact is a cell of no width, and belongs to the layer on its left.
        self.layers = [self.wall.layers[i] for i in np.searchsorted(edges, self.middle) - 1]
        self.capacity = np.array([layer.density * layer.heat_capacity for layer in self.layers])
        self.mass = self.integrate(1, self.capacity)
        self.assemble()
        self.diagonalise()

    def area(self, x):
        return (self.wall.inner_radius + x) ** POWERS[self.wall.geometry]

    def integrate(self, profile, factor=1):
        """The integral of a profile, times a factor for each cell, over each node's volume."""
        x = self.x[:-1] + np.outer(np.add.outer([1, 3], np.array([-1, 1]) / np.sqrt(3)) / 4, self.width)
        parts = sample(profile, x.ravel()).reshape(x.shape) * self.area(x) * factor * self.width / 4
        return np.r_[parts[0] + parts[1], 0] + np.r_[0, parts[2] + parts[3]]

    def assemble(self):
        """The links between nodes, the leaks to the outside, and each input's signal, load and held node."""
        pairs = zip(self.width, self.layers, strict=True)
        self.links = self.area(self.middle) / [w / m.conductivity if w else m.contact_resistance for w, m in pairs]
        size = len(self.x)
        self.leak, self.free = np.zeros(size), np.ones(size, bool)
        self.inputs = [(source.signal, self.integrate(source.shape), np.zeros(size)) for source in self.wall.sources]
        for end, node, inner in ((self.wall.left, 0, 1), (self.wall.right, -1, -2)):
            load, held = np.zeros(size), np.zeros(size)
            if isinstance(end, gp.Dirichlet):
                self.free[node], held[node], load[inner] = False, 1, self.links[node]
            elif end is not None:
                load[node] = self.area(self.x[node]) * (end.h if isinstance(end, gp.Convection) else 1)
            if isinstance(end, gp.Dirichlet | gp.Convection):
                self.leak += load
            if end is not None:
                self.inputs.append((end.signal, load, held))

    def diagonalise(self):
        """Take the modes from the shifted inverse: a foil would swamp the slow modes of the matrix itself."""
        shift, free = 1 / self.problem.horizon, self.free
        mass, links = self.mass[free], np.r_[self.links[free[1:] & free[:-1]], 0]
        pivots, carried = self.leak[free] + shift * mass, 0
        for i, link in enumerate(links):  # Cholesky as conductances in series, which never subtracts
            grounded = pivots[i] + carried
            pivots[i], carried = grounded + link, grounded * link / (grounded + link)
        factor, root = (np.array([np.sqrt(pivots), -links / np.sqrt(pivots)]), True), np.sqrt(mass)[:, None]
        inverse = root * cho_solve_banded(factor, np.diag(root[:, 0]))
        inverse[inverse < 1e-30 / shift] = 0  # subnormal numbers are slow
        values, vectors = eigh(inverse, driver="evd")
        shifted = 1 / np.maximum(values, 1e-15 / shift)
        self.rates = np.maximum(shifted - shift, 1e-15 * shift)
        self.modes = np.zeros((len(free), len(mass)))
        self.modes[free] = vectors / root
        loads = np.array([load[free] for _, load, _ in self.inputs]).T
        self.gains = (root * cho_solve_banded(factor, loads)).T @ vectors * shifted

    @cached_property
    def decay(self):
        return np.exp(-np.minimum(np.outer(self.times, self.rates), 100))

    @cached_property
    def growth(self):
        return -np.expm1(-np.outer(self.times, self.rates)) / self.rates

    @cached_property
    def stepper(self):
        """What each interval keeps of a mode, and takes from the input's mean and from its rise."""
        dt = np.diff(self.times)[:, None]
        z = dt * self.rates
        lost = -np.expm1(-z)
        mean = lost / z
        return 1 - lost, dt * mean, dt * np.where(z < 1e-4, z / 12, (1 - mean) / z - mean / 2)

    def nominal(self, schedule):
        """The temperature at each time and node when every error is zero."""
        t, dt, (kept, from_mean, from_rise) = self.times, np.diff(self.times), self.stepper
        signals = [schedule if isinstance(s, gp.Control) else getattr(s, "nominal", s) for s, _, _ in self.inputs]
        # Sampling inside the intervals keeps clear of the jumps at their ends.
        early, late = (np.array([sample(s, t[:-1] + share * dt) for s in signals]).T for share in (0.25, 0.75))
        pushes = from_mean * ((early + late) / 2 @ self.gains) + from_rise * (2 * (late - early) @ self.gains)
        states = np.vstack([self.integrate(self.problem.initial, self.capacity) @ self.modes, pushes])
        for i in range(len(dt)):
            states[i + 1] += kept[i] * states[i]
        y = states @ self.modes.T
        y[0] = self.free * sample(self.problem.initial, self.x)
        return y + np.array([sample(s, t) for s in signals]).T @ np.array([held for _, _, held in self.inputs])

    @cached_property
    def steps(self):
        """Each disturbance's range, and the temperatures after a unit step in it."""
        found = {}
        for (signal, _, held), gain in zip(self.inputs, self.gains, strict=True):
            w = signal.error if isinstance(signal, gp.Control) else signal
            if isinstance(w, gp.Disturbance):
                _, earlier = found.get(id(w), (None, 0))
                found[id(w)] = w.span, earlier + self.growth * gain @ self.modes.T + held
        return list(found.values())

    @cached_property
    def offset(self):
        """The temperatures after a start at the top of the initial band, less the nominal ones."""
        band = self.problem.initial_error
        return self.decay * (band * self.mass @ self.modes) @ self.modes.T if band else np.zeros((1, len(self.x)))

    def row(self, part):
        if isinstance(part, gp.At):
            return 1.0 * (np.arange(len(self.x)) == np.argmin(abs(self.x - part.x)))
        a, b = span(part, self.x[-1])
        volumes = self.integrate(1, (self.middle > a) & (self.middle < b))
        return volumes / volumes.sum()

    def inside(self, output):
        (a, b), close = span(output, self.x[-1]), 1e-11 * self.x[-1]
        return (self.x >= a - close) & (self.x <= b + close)

    def read(self, output, y):
        """An output of a field, with a column for each position."""
        if isinstance(output, gp.Everywhere):
            return y[:, self.inside(output)]
        return y @ sum(weight * self.row(part) for weight, part in output.terms)[:, None]

    def band(self, output):
        """The reach of the initial error. Green's function is positive, so only differences need its modulus."""
        if isinstance(output, gp.Everywhere) or len(output.terms) == 1 or not self.problem.initial_error:
            return abs(self.read(output, self.offset))
        kernel = self.decay * self.read(output, self.modes.T).T @ self.modes.T
        return self.problem.initial_error * abs(kernel) @ self.mass[:, None]

    def reach(self, output):
        """How far the errors can move an output: the middle of its range, and the half-width."""
        if id(output) not in self.reaches:
            middle, radius = 0, self.band(output)
            for (low, high), step in self.steps:
                response = self.read(output, step)
                # A step response's total variation is the integral of its absolute kernel.
                variation = np.cumsum(abs(np.diff(response, axis=0, prepend=0)), axis=0)
                middle, radius = middle + (high + low) / 2 * response, radius + (high - low) / 2 * variation
            self.reaches[id(output)] = output, middle, radius  # keeping the output keeps its id
        return self.reaches[id(output)][1:]

    def envelope(self, output, y, sign):
        """The worst case of sign·output at each time and position."""
        middle, radius = self.reach(output)
        return sign * (self.read(output, y) + middle) + radius

    def miss(self, y):
        """The terminal cost that constant errors attain, and one that no errors can exceed."""
        gap, weights = y[-1] - sample(self.problem.target, self.x), self.integrate(0.5)
        choices = [(low * step[-1], high * step[-1]) for (low, high), step in self.steps]
        attained = max(weights @ (gap + sum(c)) ** 2 for c in product(*choices, (-self.offset[-1], self.offset[-1])))
        middle, radius = self.reach(WHOLE)
        return np.array([attained, weights @ (abs(gap + np.atleast_2d(middle)[-1]) + radius[-1]) ** 2])


WHOLE = gp.Everywhere()


def extrapolate(coarse, middle, fine):
    """Richardson's value from the finer two grids, and its error from that of the coarser two."""
    value, rougher = fine + (fine - middle) / 3, middle + (middle - coarse) / 3
    # The second term guards against two extrapolations that agree by chance.
    return value, 2 * abs(value - rougher) + abs(fine - middle) / 20


def crest(values):
    """The most that a sampled curve could reach, allowing for peaks between its samples."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    peaks = (here + (here - np.minimum(before, after)) / 4)[(here >= before) & (here >= after)]
    return np.r_[values, peaks].max()


class Model:
    """Three nested grids for a problem. Its limits say where and when to look; their sides are not used."""

    def __init__(self, problem, cells=130):
        self.problem, self.times, nodes = problem, sample_times(problem), base_nodes(problem, cells)
        self.grids = [Grid(problem, nodes, split, self.times) for split in (1, 2, 4)]

    def run(self, schedule):
        return Run(self, schedule)


class Run:
    """The worst cases of one schedule, which must be linear between the knots of the control's basis."""

    def __init__(self, model, schedule):
        self.problem, self.times, self.schedule = model.problem, model.times, schedule
        self.fields = [(grid, grid.nominal(schedule)) for grid in model.grids]
        self.rounding = ROUNDING * abs(self.fields[0][1]).max()

    def worst(self, limit, sign):
        """The largest sign·output in a limit's window, over all disturbances and initial profiles."""
        output, (start, end) = limit.output, limit.during or (0, self.problem.horizon)
        window = (self.times >= start) & (self.times <= end)
        levels = [grid.envelope(output, y, sign) for grid, y in self.fields]
        finest = levels[-1][window].max(axis=1)
        if isinstance(output, gp.Everywhere):
            shared = [np.isin(np.flatnonzero(grid.inside(output)), grid.shared) for grid, _ in self.fields]
            levels = [level[:, columns] for level, columns in zip(levels, shared, strict=True)]
        value, error = extrapolate(*levels)
        error[1:] = maximum_filter1d(error[1:], 3, axis=0)  # an estimate may pass through zero; the start is exact
        value, error = value[window], error[window] + self.rounding
        return Estimate((value - error).max(), value.max(), crest(np.maximum((value + error).max(axis=1), finest)))

    def cost(self, control):
        """The worst-case cost. With a target and errors, `sure` and `possible` are its bounds and lie apart."""
        dt = np.diff(self.times)
        v = np.array([sample(self.schedule, self.times[:-1] + dt * (1 + s / np.sqrt(3)) / 2) for s in (-1, 1)])
        effort = (control.price * v + control.weight / 2 * v**2).mean(axis=0) @ dt
        value, error = np.zeros((2, 2))
        if self.problem.target is not None:
            value, error = extrapolate(*(grid.miss(y) for grid, y in self.fields))
        error = error + ROUNDING * (abs(effort) + value)
        return Estimate(effort + value[0] - error[0], effort + value[0], effort + value[1] + error[1])
