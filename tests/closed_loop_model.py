"""A plain description of a wall with loops and reacting layers, and an explicit scheme that runs it.

Neither uses the package. The volumes are centred on even nodes, and Heun's steps are as short as stability asks, so the
whole error falls with the square of the cells' width.
"""

from collections import namedtuple

import numpy as np
from furnace_model import CONVECTION, DIRICHLET, RADIATION, SIGMA, compiled, evaluate, knots_of

SOURCE, LEFT, RIGHT = 4, 0, 1
STATES = np.linspace(-300, 3700, 16001)  # where properties are tabulated; they hold their end values outside
HAIR = 1e-12  # of the horizon: how far inside an interval a signal is read, so as to be on one side of a jump

# An uncertain number, or one that `drifts`. A run takes its share, from -1 (low) to 1 (high), by name.
Span = namedtuple("Span", "name low high drifts", defaults=[False])
# a′ = speed·exp(−activation/T)·(base + a^m)·(1 − a)^n
Cure = namedtuple("Cure", "speed activation base m n heat seed")
# A term at a face, or a `SOURCE` in the ply `place`. It receives `signal`, plus the u of a `loop` if it has one.
Drive = namedtuple("Drive", "kind place coefficient signal loop", defaults=[-1])
# `what` is "at" (with pairs of weight and place), "mean", "everywhere" or "command" (with a loop's index).
Probe = namedtuple("Probe", "what where converted", defaults=[(), False])
Regulator = namedtuple(
    "Regulator",
    "setpoint sensor gain reset bias bounds lag rate start noise",
    defaults=[None, 0.0, None, 0.0, None, None, 0.0],
)
# `cures` maps a ply's index to its reaction. The start is `initial`, plus a share of `band` at each place.
Rig = namedtuple("Rig", "plies drives loops cures horizon initial band power offset", defaults=[0.0, 0, 0.0])


def spans_of(part):
    if isinstance(part, Span):
        return {part.name: part}
    parts = part.values() if isinstance(part, dict) else part if isinstance(part, list | tuple) else ()
    return {name: span for one in parts for name, span in spans_of(one).items()}


def cure_rate(cure, offset):
    return lambda y, a: (
        cure.speed * np.exp(-cure.activation / (y + offset)) * (cure.base + a**cure.m) * (1 - a) ** cure.n
    )


@compiled
def _tabled(table, y):
    place = min(max((y + 300) * 4, 0.0), len(table) - 1.001)
    row = int(place)
    return table[row] + (place - row) * (table[row + 1] - table[row])


@compiled
def _regulate(z, now, least_lag, wall, drives, loops, sensors, slopes):
    """Sets each u that is no state and each Dirichlet node, and the slopes of the loops' states."""
    n = len(wall[0]) + 1
    for _ in range(1 + (len(loops) > 1)):  # one loop may read the node that another holds
        for k in range(len(loops)):
            gain, reset, low, high, lag, fall, rise = loops[k]
            setpoint, bias, noise = now[2 * len(drives) + 3 * k :][:3]
            at, reading, own = 3 * n - 2 + 2 * k, 0.0, 0.0
            for j in range(len(drives)):
                if drives[j, 0] == DIRICHLET and (drives[j, 2] == k or drives[j, 2] < 0):
                    z[drives[j, 1] * (n - 1)] = now[2 * j + 1]
                    own += sensors[k, drives[j, 1] * (n - 1)] * (drives[j, 2] == k)
            for i in range(n):
                reading += sensors[k, i] * z[i]
            free = bias + gain * (setpoint - reading - noise) + z[at + 1]
            if (lag == 0 and rise == np.inf) or np.isnan(z[at]):
                z[at] = min(max(free / (1 + gain * own), low), high)
            demand = min(max(free - gain * own * z[at], low), high)
            slopes[at] = min(max((demand - z[at]) / max(lag, least_lag), fall), rise)
            slopes[at + 1] = (demand - bias - z[at + 1]) / reset
            for j in range(len(drives)):
                if drives[j, 0] == DIRICHLET and drives[j, 2] == k:
                    z[drives[j, 1] * (n - 1)] += z[at]


@compiled
def _slopes(z, now, least_lag, wall, drives, loops, sensors, slopes, work):
    """Fills `slopes` for z = (nodes, both ends' conversions in each link, u and I), and returns a safe step."""
    ply, halves, shapes, areas, conductivities, capacities, cures, offset = wall
    n, step = len(ply) + 1, np.inf
    mass, stiffness = work[0], work[1]
    slopes[:], mass[:], stiffness[:] = 0.0, 0.0, 0.0
    _regulate(z, now, least_lag, wall, drives, loops, sensors, slopes)
    for j in range(len(drives)):
        kind, place, loop = drives[j]
        coefficient, signal = now[2 * j], now[2 * j + 1] + (z[3 * n - 2 + 2 * loop] if loop >= 0 else 0.0)
        if kind == SOURCE:
            for i in range(n - 1):
                slopes[i] += (ply[i] == place) * halves[i, 0] * coefficient * signal
                slopes[i + 1] += (ply[i] == place) * halves[i, 1] * coefficient * signal
            continue
        i, flux, by_state, by_signal = place * (n - 1), signal, 0.0, 1.0
        if kind == DIRICHLET:
            z[i], stiffness[i] = signal, -np.inf
            continue
        if kind == CONVECTION:
            flux, by_state, by_signal = coefficient * (signal - z[i]), coefficient, coefficient
        elif kind == RADIATION:
            gas, face = signal + offset, z[i] + offset
            flux = coefficient * SIGMA * (gas**4 - face**4)
            by_state, by_signal = 4 * coefficient * SIGMA * abs(face) ** 3, 4 * coefficient * SIGMA * abs(gas) ** 3
        if loop >= 0:
            by_state += by_signal * abs(loops[loop, 0] * sensors[loop, i])
        slopes[i] += areas[place] * flux
        stiffness[i] += areas[place] * by_state
    for i in range(n - 1):
        conductance = shapes[i] * _tabled(conductivities[ply[i]], (z[i] + z[i + 1]) / 2)
        for end in range(2):
            y, capacity = z[i + end], _tabled(capacities[ply[i]], z[i + end])
            slopes[i + end] += conductance * (z[i + 1 - end] - y)
            mass[i + end] += halves[i, end] * capacity
            stiffness[i + end] += 2 * conductance
            if cures[ply[i], 0]:
                speed, activation, base, m, order, heat = cures[ply[i]]
                a = min(max(z[n + 2 * i + end], 0.0), 1.0)
                rate = speed * np.exp(-activation / (y + offset)) * (base + a**m) * (1 - a) ** order
                slopes[n + 2 * i + end] = rate
                slopes[i + end] += halves[i, end] * heat * rate
                step = min(step, min(a + base + (m == 0), 0.1) / (n * rate + 1e-300))
    for i in range(n):
        slopes[i] /= mass[i]
        if stiffness[i] > 0:
            step = min(step, 1.5 * mass[i] / stiffness[i])
    return step


@compiled
def _march(z, t, signals, wall, drives, loops, sensors):
    """The state at both ends of each interval, within which the `signals` (interval, end, signal) are linear."""
    found = np.full((len(t) - 1, 2, len(z)), np.nan)
    first, second, ahead = np.zeros_like(z), np.zeros_like(z), np.zeros_like(z)
    work, now, step = np.zeros((2, len(wall[0]) + 1)), np.zeros(signals.shape[2]), t[-1] * 1e-6
    for k in range(len(t) - 1):
        done, length = 0.0, t[k + 1] - t[k]
        now[:] = signals[k, 0]
        while True:
            step = _slopes(z, now, min(step, t[-1] / len(t)), wall, drives, loops, sensors, first, work)
            if not step > 1e-9 * t[-1]:
                return found
            if done == 0:
                found[k, 0] = z
            if done >= length * (1 - 1e-9):
                break
            dt = (length - done) / np.ceil((length - done) / step)
            done += dt
            for j in range(len(now)):
                now[j] = signals[k, 0, j] + (signals[k, 1, j] - signals[k, 0, j]) * done / length
            for i in range(len(z)):
                ahead[i] = z[i] + dt * first[i]
            _slopes(ahead, now, min(step, t[-1] / len(t)), wall, drives, loops, sensors, second, work)
            for i in range(len(z)):
                z[i] += dt * (first[i] + second[i]) / 2
        found[k, 1] = z
    return found


class Model:
    """A rig on so many `cells` in each ply. It reports at `instants` even times, at all knots and at the `marks`."""

    def __init__(self, rig, cells, instants=None, marks=()):
        self.rig, edges = rig, np.cumsum([0.0, *(ply.thickness for ply in rig.plies)])
        self.x = x = np.interp(np.arange(len(rig.plies) * cells + 1) / cells, np.arange(len(edges)), edges)
        self.ply, middles, power = np.arange(len(x) - 1) // cells, (x[1:] + x[:-1]) / 2, rig.power + 1
        self.halves = np.diff(np.column_stack([x[:-1], middles, x[1:]]) ** power) / power
        self.volumes = np.append(self.halves[:, 0], 0) + np.append(0, self.halves[:, 1])
        tables = [
            np.array([evaluate(ply.conductivity, STATES) for ply in rig.plies]),
            np.array([ply.density * evaluate(ply.heat_capacity, STATES) for ply in rig.plies]),
        ]
        self.wall = self.ply, self.halves, middles**rig.power / np.diff(x), x[[0, -1]] ** rig.power, *tables
        self.signals = [one for drive in rig.drives for one in drive[2:4]]
        self.signals += [one for loop in rig.loops for one in (loop.setpoint, loop.bias, loop.noise)]
        even = np.linspace(0, rig.horizon, (instants or 60 * cells) + 1)
        self.t = np.unique(np.concatenate([even, marks, *map(knots_of, self.signals)]).clip(0, rig.horizon))

    def weights(self, probe):
        if probe.what == "mean":
            return self.volumes / self.volumes.sum()
        return sum(w * np.array([np.interp(x, self.x, row) for row in np.eye(len(self.x))]) for w, x in probe.where)

    def run(self, shares=None):
        """`shares` has a number or a function of t for a span, and under "band" one of x. The rest are 0."""
        rig, shares, hair = self.rig, shares or {}, HAIR * self.rig.horizon
        jumps = [getattr(share, "breaks", []) for name, share in shares.items() if name != "band"]
        t = np.unique(np.concatenate([self.t, *jumps]))
        t = t[np.append(True, np.diff(t) > 10 * hair)]
        ends = np.column_stack([t[:-1] + hair, t[1:] - hair])

        def value(part, at=0.0):
            if not isinstance(part, Span):
                return evaluate(part, at)
            return part.low + (part.high - part.low) * (1 + evaluate(shares.get(part.name, 0), at)) / 2

        cures, seeds = np.zeros((len(rig.plies), 6)), np.zeros(len(rig.plies))
        for k, cure in rig.cures.items():
            cures[k], seeds[k] = [*map(value, cure[:6])], cure.seed
        loops, starts = np.zeros((len(rig.loops), 7)), np.zeros((len(rig.loops), 2))
        for k, loop in enumerate(rig.loops):
            rates = loop.rate if isinstance(loop.rate, tuple) else np.array([-1, 1]) * (loop.rate or np.inf)
            bounds = loop.bounds or (-np.inf, np.inf)
            loops[k] = value(loop.gain), value(loop.reset or np.inf), *bounds, value(loop.lag), *rates
            starts[k, 0] = np.nan if loop.start is None else loop.start
        initial = value(rig.initial) + rig.band * evaluate(shares.get("band", 0), self.x)
        found = _march(
            np.concatenate([initial, np.repeat(seeds[self.ply], 2), starts.ravel()]),
            t,
            np.stack([value(signal, ends) for signal in self.signals], axis=2),
            (*self.wall, cures, float(rig.offset)),
            np.array([(drive.kind, drive.place, drive.loop) for drive in rig.drives]),
            loops,
            np.array([self.weights(loop.sensor) for loop in rig.loops]).reshape(-1, len(self.x)),
        )
        return Run(self, np.repeat(t, 2)[1:-1], found.reshape(-1, found.shape[2]))


class Run:
    """The field `y`, the conversions `a` and the commands `u`, on both sides of each time."""

    def __init__(self, model, t, states):
        n, reacts = len(model.x), np.repeat(np.isin(model.ply, [*model.rig.cures]), 2)
        self.model, self.t, self.y, self.u = model, t, states[:, :n], states[:, 3 * n - 2 :: 2]
        self.a, self.volumes = states[:, n : 3 * n - 2][:, reacts], model.halves.ravel()[reacts]
        self.spots = np.repeat(model.x, 2)[1:-1][reacts]

    def read(self, probe, sign=1):
        """The largest of sign times an output, at each time."""
        if probe.what == "command":
            return sign * self.u[:, probe.where]
        if probe.what == "everywhere":
            return (sign * (self.a if probe.converted else self.y)).max(axis=1)
        if not probe.converted:
            return sign * self.y @ self.model.weights(probe)
        if probe.what == "mean":
            return sign * self.a @ self.volumes / self.volumes.sum()
        return sign * sum(w * self.a[:, np.abs(self.spots - x).argmin()] for w, x in probe.where)

    def top(self, probe, sign=1, opens=0.0):
        return self.read(probe, sign)[self.t >= opens - 20 * HAIR * self.t[-1]].max()


def converged(rig, measure, shares=None, cells=16, marks=()):
    """A `measure` of a run, extrapolated from so many cells and twice as many, and the difference between the two."""
    coarse, fine = (np.asarray(measure(Model(rig, n, marks=marks).run(shares))) for n in (cells, 2 * cells))
    return fine + (fine - coarse) / 3, np.abs(fine - coarse)
