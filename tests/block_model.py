"""Heat conduction on a rectangle, by Lobatto collocation on graded panels and scipy's BDF. It imports no glosolpde.

Temperatures are in kelvin. A run is driven by a `mode` in [-1, 1], from each uncertainty at its coldest to its hottest.
"""

from collections import namedtuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.integrate import solve_ivp

SIGMA, REFERENCE = 5.670374419e-8, 600.0
# The conductivity grows by the share `tilt` in 1000 K. The capacity ρc has a `bump` of that share, near 750 K.
Sheet = namedtuple("Sheet", "thickness conductivity capacity tilt bump contact", defaults=(0, 0, 0))
# It is linear between the `values` at the body's knots, give or take `error`.
Signal = namedtuple("Signal", "values error", defaults=(0,))
# The kinds are "held", "flux" and "gas". With a `spread`, h drifts within that share of itself.
Face = namedtuple("Face", "kind signal h emissivity spread", defaults=(0, 0, 0))
# A shape of (x, z), and the places in x and in z at which panels should end.
Patch = namedtuple("Patch", "shape signal xs zs", defaults=((), ()))
# The faces are left, right, bottom and top, or None if insulated. `radius` is the inner one, or None if plane.
Body = namedtuple("Body", "sheets height faces knots initial band patches radius", defaults=(0, (), None))


def conductivity(sheet, y):
    return sheet.conductivity * (1 + sheet.tilt * (y - REFERENCE) / 1000)


def capacity(sheet, y):
    return sheet.capacity * (1 + sheet.bump * np.exp(-(((y - 750) / 80) ** 2)))


def potential(sheet, y):
    return (y - REFERENCE) * conductivity(sheet, (y + REFERENCE) / 2)


def graded(breaks, smallest):
    """Edges at the `breaks`, with panels that triple in size away from each, from its `smallest`."""
    edges = [*breaks]
    for k, gap in enumerate(np.diff(breaks)):
        for end, way in ((k, 1), (k + 1, -1)):
            steps = gap / 2 / 3.0 ** np.arange(8)
            edges += [*(breaks[end] + way * steps[steps >= min(smallest[end], gap / 2)])]
    edges = np.sort(edges)
    return edges[np.diff(edges, prepend=-1) > 1e-9 * edges[-1]]


class Line:
    """Panels of one degree between `edges`. Neighbours share a node, except at the `cuts`."""

    def __init__(self, edges, degree, cuts=(), radius=None):
        inner = legendre.Legendre.basis(degree).deriv().roots().real
        xi, self.edges, self.degree = np.r_[-1, inner, 1], edges, degree
        self.modes, halves = np.linalg.inv(legendre.legvander(xi, degree)), np.diff(edges)[:, None] / 2
        slope = legendre.legvander(xi, degree - 1) @ legendre.legder(self.modes)
        # The axis is moved out by a hair, so that its nodes have some capacity.
        self.area = lambda x: np.ones_like(x) if radius is None else np.maximum(radius + x, 1e-7 * edges[-1])
        points = edges[:-1, None] + halves * (1 + xi)
        self.inside = (points - 1e-9 * halves * xi).ravel()
        self.weights = (2 * self.modes[0] * halves * self.area(points)).ravel()
        extra = np.searchsorted(cuts, points.mean(axis=1))
        self.numbers = (degree * np.arange(len(halves)) + extra)[:, None] + np.arange(degree + 1)
        self.gather = sparse.csr_array((np.ones(points.size), (self.numbers.ravel(), np.arange(points.size))))
        self.slope = (
            sparse.block_diag([sparse.csr_array(slope / half) for half in halves], format="csr") @ self.gather.T
        )
        self.x = self.gather @ points.ravel() / self.gather.sum(axis=1)

    def mass(self, where=1.0):
        return self.gather @ (self.weights * where)

    def stiffness(self, where=1.0):
        return self.slope.T @ sparse.diags_array(self.weights * where) @ self.slope

    def rows(self, x):
        """The weights that read the points `x`, each from its left."""
        panel = np.searchsorted(self.edges[1:-1], np.asarray(x) - 1e-11 * self.edges[-1])
        xi = 2 * (x - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        rows = np.zeros((len(xi), len(self.x)))
        np.put_along_axis(rows, self.numbers[panel], legendre.legvander(xi, self.degree) @ self.modes, axis=1)
        return rows

    def samples(self, low, high):
        edges = np.unique(self.edges.clip(low, high))
        return np.append(low, edges[:-1, None] + np.outer(np.diff(edges), np.linspace(1e-5, 1, 3 * self.degree)))

    def moments(self, low=0, high=np.inf):
        """Gauss points, and the matrix that integrates values there against each node's polynomial."""
        edges, (xi, weights) = np.unique(self.edges.clip(low, high)), legendre.leggauss(self.degree + 6)
        x = (edges[:-1, None] + np.outer(np.diff(edges), 1 + xi) / 2).ravel()
        return x, self.rows(x).T * np.outer(np.diff(edges), weights / 2).ravel() * self.area(x)

    def mean(self, low, high):
        weights = self.moments(low, high)[1].sum(axis=1)
        return weights / weights.sum()


class Model:
    def __init__(self, body, degree):
        self.body, self.faces = body, np.append(0, np.cumsum([sheet.thickness for sheet in body.sheets]))
        cuts = [x for x, sheet in zip(self.faces[1:], body.sheets, strict=True) if sheet.contact]
        self.across = across = Line(self._edges(0), degree, cuts, body.radius)
        self.up = up = Line(self._edges(1), degree)
        layer = np.searchsorted(self.faces[1:-1], across.inside)
        self.volumes, self.conductions = [], []
        for k in range(len(body.sheets)):
            self.volumes.append(np.kron(across.mass(layer == k), up.mass()))
            along = sparse.kron(across.stiffness(layer == k), sparse.diags_array(up.mass()))
            upward = sparse.kron(sparse.diags_array(across.mass(layer == k)), up.stiffness())
            self.conductions.append(sparse.csr_array(along + upward))
        links = np.zeros((len(across.x),) * 2)
        for x, sheet in zip(cuts, (sheet for sheet in body.sheets if sheet.contact), strict=True):
            i = np.flatnonzero(np.isclose(across.x, x, rtol=1e-10, atol=0))[0]
            links[i : i + 2, i : i + 2] += np.array([[1, -1], [-1, 1]]) * across.area(x) / sheet.contact
        self.contacts = sparse.kron(sparse.csr_array(links), sparse.diags_array(up.mass()), format="csr")
        self.areas = [np.kron(end * across.area(across.x), up.mass()) for end in np.eye(len(across.x))[[0, -1]]]
        self.areas += [np.kron(across.mass(), end) for end in np.eye(len(up.x))[[0, -1]]]
        self.sides = [(face, area) for face, area in zip(body.faces, self.areas, strict=True) if face]
        self.held = [(face.signal, area > 0) for face, area in self.sides if face.kind == "held"]
        self.holders = sum((nodes for _, nodes in self.held), np.zeros(len(self.areas[0])))
        self.free = self.holders == 0
        self.loads = [(patch.signal, self.integrals(patch.shape)) for patch in body.patches]
        self.loads += [(face.signal, area) for face, area in self.sides if face.kind == "flux"]

    def _edges(self, axis):
        body, own = self.body, np.array([0, self.body.height]) if axis else self.faces
        breaks = np.unique([*own, *(x for patch in body.patches for x in patch[2 + axis])]).clip(0, own[-1])
        breaks = np.unique(breaks)
        depth = min(np.sqrt(sheet.conductivity / sheet.capacity * body.knots[-1]) for sheet in body.sheets)
        small = min(depth, self.faces[-1], body.height)
        smallest = np.full(len(breaks), small / 6)
        for end, face in zip((0, -1), body.faces[2 * axis : 2 * axis + 2], strict=True):
            smallest[end] = small / (80 if face and face.kind == "held" else 30 if face else 3)
        return graded(breaks, smallest)

    def integrals(self, shape):
        (x, along), (z, upward) = self.across.moments(), self.up.moments()
        return (along @ shape(x[:, None], z) @ upward.T).ravel()

    def masses(self, y):
        return sum(volume * capacity(sheet, y) for sheet, volume in zip(self.body.sheets, self.volumes, strict=True))

    def run(self, t, mode=0.0, *, only=None, pointwise=False, start=None):
        """The states at the times `t`, with the axes time, x and z.

        `mode` is a number or a function of t. With `only`, it moves that one signal alone. A drifting h is the same
        all along its side, which can happen, or if `pointwise` is at its worst at each point, which bounds what can.
        """
        body, free, mode_at = self.body, self.free, mode if callable(mode) else lambda _: mode

        def level(signal, now):
            moved = only is None or only is signal
            return np.interp(now, body.knots, signal.values) + moved * mode_at(now) * signal.error

        def whole(now, state):
            y = sum((level(signal, now) * nodes for signal, nodes in self.held), 0 * self.holders)
            y /= self.holders.clip(1)
            y[free] = state
            return y

        def gases(now, y):
            for face, area in self.sides:
                if face.kind == "gas":
                    gap = (gas := level(face.signal, now)) - y
                    way = np.sign(gap) if pointwise else np.tanh(5 * gap @ area / area.sum())
                    yield area, face.h * (1 + face.spread * mode_at(now) * way), face.emissivity * SIGMA, gas

        def rates(now, state):
            y = whole(now, state)
            heat = sum((level(signal, now) * load for signal, load in self.loads), -(self.contacts @ y))
            for sheet, conduction in zip(body.sheets, self.conductions, strict=True):
                heat -= conduction @ potential(sheet, y)
            for area, h, glow, gas in gases(now, y):
                heat += area * (h * (gas - y) + glow * (gas**4 - y**4))
            return (heat / self.masses(y))[free]

        def jacobian(now, state):
            y = whole(now, state)
            leaks = sum((area * (h + 4 * glow * y**3) for area, h, glow, _ in gases(now, y)), 0 * y)
            total = self.contacts + sparse.diags_array(leaks)
            for sheet, conduction in zip(body.sheets, self.conductions, strict=True):
                total = total + conduction @ sparse.diags_array(conductivity(sheet, y))
            return sparse.csc_matrix((sparse.diags_array(-1 / self.masses(y)) @ total)[free][:, free])

        if start is None:
            x, z = np.meshgrid(self.across.x, self.up.x, indexing="ij")
            start = body.initial(x, z) if callable(body.initial) else body.initial + 0 * x
            start = start.ravel() + body.band * mode_at(0) * (only is None)
        options = {"jac": jacobian, "rtol": 1e-6, "atol": 1e-4, "max_step": body.knots[-1] / 30}
        found = solve_ivp(rates, (0, t[-1]), start[free], "BDF", t, **options)
        assert found.success, found.message
        states = [whole(now, state) for now, state in zip(t, found.y.T, strict=True)]
        return np.reshape(states, (len(t), len(self.across.x), -1))

    def point(self, x, z):
        return np.outer(self.across.rows([x]), self.up.rows([z]))

    def mean(self, low, high):
        return np.outer(self.across.mean(low, high), self.up.mean(0, self.body.height))

    def everywhere(self, states, low, high):
        """Samples of a band in x, with the axes time and place."""
        across, up = self.across.samples(low, high), self.up.samples(0, self.body.height)
        return (self.across.rows(across) @ states @ self.up.rows(up).T).reshape(len(states), -1)
