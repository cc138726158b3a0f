"""A wall under digital controllers, which sample, compute and hold as real ones do. It does not use the package.

The wall is that of `closed_loop_model`, without reactions, and it takes one explicit step between two samples. The
error is of second order in the cells' width and of first order in the sampling period; `converged` removes both.
"""

from collections import namedtuple

import closed_loop_model
import numba
import numpy as np
from closed_loop_model import HAIR, STATES, Span
from furnace_model import CONVECTION, DIRICHLET, RADIATION, SIGMA, compiled, evaluate

RULES = "reset", "clamp", "conditional", "velocity"
RESET, CLAMP, CONDITIONAL, VELOCITY = range(4)
FILTER = 10  # the derivative time, over the time constant of its filter
TICKS = 600  # every run has a sample at each of so many even parts of the horizon, so jumps and windows belong there
HOTTEST = 2000.0  # kelvin, up to which a radiating face is stepped stably

# A `Probe` that is read through a first-order lag. "everywhere" and "command" have none.
Gauge = namedtuple("Gauge", "probe lag", defaults=[0.0])
# As a set point: the u of an earlier loop of the rig.
Leader = namedtuple("Leader", "index")
# `sensor` is a `Gauge`. With no `windup`, a run takes the rule from its shares.
Controller = namedtuple(
    "Controller",
    "name setpoint sensor gain reset derivative bias bounds delay windup lag rate start noise",
    defaults=[None, 0.0, 0.0, None, 0.0, None, 0.0, None, None, 0.0],
)
# At each sample: the gauge's reading, each loop's u, and the lowest and highest temperature.
Run = namedtuple("Run", "t reading u lowest highest")

Wall = namedtuple("Wall", "ply halves shapes areas conductivities capacities offset")
FACE = np.dtype([("kind", int), ("side", int), ("loop", int), ("coefficient", float)])
SETTINGS = "gain", "reset", "derivative", "low", "high", "delay", "lag", "fall", "rise", "start", "noise"
MEMORY = "filtered", "integral", "last_direct", "last_demand", "u"
UNIT = np.dtype([("rule", int), ("leader", int), *((name, float) for name in SETTINGS + MEMORY)])

inlined = numba.njit(inline="always")


@inlined
def clip(value, low, high):
    return min(max(value, low), high)


@inlined
def catching_up(lag, period):
    """The share of its gap that a first-order lag closes in one period, by the backward difference."""
    return period / (lag + period)


@inlined
def derivative_action(unit, measured, period, is_first):
    if is_first:
        unit.filtered = measured
    unit.filtered += catching_up(unit.derivative / FILTER, period) * (measured - unit.filtered)
    return -FILTER * unit.gain * (measured - unit.filtered)


@inlined
def incremental_demand(unit, direct, increment, is_first):
    """The velocity form, which has no integral: it adds changes to its last demand. `direct` is bias + P + D."""
    raw = direct if is_first else unit.last_demand + (direct - unit.last_direct) + increment
    unit.last_direct = direct
    unit.last_demand = clip(raw, unit.low, unit.high)
    return unit.last_demand


@compiled
def demand_of(unit, setpoint, bias, reading, period, is_first):
    """One pass of a controller's program."""
    measured = reading + unit.noise
    proportional = unit.gain * (setpoint - measured)
    direct = bias + proportional + derivative_action(unit, measured, period, is_first)
    if unit.reset == 0:
        return clip(direct, unit.low, unit.high)
    increment = proportional * period / unit.reset
    if unit.rule == VELOCITY:
        return incremental_demand(unit, direct, increment, is_first)
    if unit.rule == CLAMP:
        unit.integral = clip(unit.integral, unit.low - bias, unit.high - bias)
    raw = direct + unit.integral
    demand = clip(raw, unit.low, unit.high)
    winds_up = (raw > unit.high and proportional > 0) or (raw < unit.low and proportional < 0)
    if not (unit.rule == CONDITIONAL and winds_up):
        unit.integral += increment
    if unit.rule == RESET:
        unit.integral += (demand - raw) * period / unit.reset
    return demand


@inlined
def delayed(queues, loop, sample, wait):
    """The demand of `wait` samples ago. If one demand takes over within the period, this is the mean of the two."""
    whole = int(wait)
    newer = queues[loop, max(sample - whole, 0)]
    older = queues[loop, max(sample - whole - 1, 0)]
    return newer + (wait - whole) * (older - newer)


@inlined
def actuate(unit, demand, period, is_first):
    if is_first:
        unit.u = demand if np.isnan(unit.start) else unit.start
    else:
        move = catching_up(unit.lag, period) * (demand - unit.u)
        unit.u += clip(move, unit.fall * period, unit.rise * period)


@inlined
def tabled(table, ply, y):
    place = (y - STATES[0]) * (1 / (STATES[1] - STATES[0]))
    place = clip(place, 0.0, len(STATES) - 1.001)
    row = int(place)
    return table[ply, row] + (place - row) * (table[ply, row + 1] - table[ply, row])


@inlined
def flux_into(face, signal, y, offset):
    if face.kind == CONVECTION:
        return face.coefficient * (signal - y)
    if face.kind == RADIATION:
        return face.coefficient * SIGMA * ((signal + offset) ** 4 - (y + offset) ** 4)
    return signal


@compiled
def step_wall(wall, faces, received, period, y, heat, mass):
    """Euler's step, in place. A held face has an infinite mass. `heat` and `mass` are room to work in."""
    ply, halves, shapes, areas, conductivities, capacities, offset = wall
    heat[0] = 0.0
    mass[0] = 0.0
    for i in range(len(ply)):
        conductivity = tabled(conductivities, ply[i], (y[i] + y[i + 1]) / 2)
        flow = shapes[i] * conductivity * (y[i] - y[i + 1])
        heat[i] -= flow
        heat[i + 1] = flow
        mass[i] += halves[i, 0] * tabled(capacities, ply[i], y[i])
        mass[i + 1] = halves[i, 1] * tabled(capacities, ply[i], y[i + 1])
    for j in range(len(faces)):
        node = faces[j].side * len(ply)
        if faces[j].kind == DIRICHLET:
            mass[node] = np.inf
        else:
            heat[node] += areas[faces[j].side] * flux_into(faces[j], received[j], y[node], offset)
    for i in range(len(y)):
        y[i] += period * heat[i] / mass[i]


@inlined
def read_gauges(weights, lags, y, period, is_first, readings):
    for j in range(len(readings)):
        true = 0.0
        for i in range(len(y)):
            true += weights[j, i] * y[i]
        if is_first:
            readings[j] = true
        readings[j] += catching_up(lags[j], period) * (true - readings[j])


@compiled
def march(wall, faces, signals, units, setpoints, biases, weights, lags, y, period):
    """Returns the last gauge's reading, each u, and the extremes of y. They are NaN from where a run overflows.

    The other gauges are the units' sensors. `signals`, `setpoints` and `biases` have a column for each sample.
    """
    count = signals.shape[1]
    queues = np.zeros((len(units), count))
    commands = np.full((len(units), count), np.nan)
    watched = np.full(count, np.nan)
    lowest = np.full(count, np.nan)
    highest = np.full(count, np.nan)
    readings = np.zeros(len(lags))
    received = np.zeros(len(faces))
    heat = np.zeros(len(y))
    mass = np.zeros(len(y))
    for sample in range(count):
        is_first = sample == 0
        read_gauges(weights, lags, y, period, is_first, readings)
        if not abs(readings[0]) < 1e30:
            break
        for k in range(len(units)):
            unit = units[k]
            setpoint = units[unit.leader].u if unit.leader >= 0 else setpoints[k, sample]
            queues[k, sample] = demand_of(unit, setpoint, biases[k, sample], readings[k], period, is_first)
            actuate(unit, delayed(queues, k, sample, unit.delay / period), period, is_first)
            commands[k, sample] = unit.u
        for j in range(len(faces)):
            received[j] = signals[j, sample]
            if faces[j].loop >= 0:
                received[j] += units[faces[j].loop].u
            if faces[j].kind == DIRICHLET:
                y[faces[j].side * (len(y) - 1)] = received[j]
        watched[sample] = readings[-1]
        lowest[sample] = y.min()
        highest[sample] = y.max()
        step_wall(wall, faces, received, period, y, heat, mass)
    return watched, commands, lowest, highest


def value_of(part, shares, at=0.0):
    """A number, a curve or a span, at the times `at`. A span takes its share by name, or else its middle."""
    if not isinstance(part, Span):
        return evaluate(part, at)
    share = evaluate(shares.get(part.name, 0.0), at)
    return part.low + (part.high - part.low) * (1 + share) / 2


def largest(part):
    return part.high if isinstance(part, Span) else part


def rule_key(loop):
    return f"{loop.name} windup"


def unit_of(loop, shares):
    """A controller's settings, with an empty memory."""
    unit = np.zeros((), UNIT)
    unit["rule"] = RULES.index(loop.windup or shares.get(rule_key(loop), "reset"))
    unit["leader"] = loop.setpoint.index if isinstance(loop.setpoint, Leader) else -1
    for name in "gain", "reset", "derivative", "delay", "lag", "noise":
        unit[name] = value_of(getattr(loop, name) or 0.0, shares)
    unit["low"], unit["high"] = loop.bounds or (-np.inf, np.inf)
    rate = loop.rate or np.inf
    unit["fall"], unit["rise"] = rate if isinstance(rate, tuple) else (-rate, rate)
    unit["start"] = np.nan if loop.start is None else loop.start
    return unit


class Model:
    """A `Rig` of `Controller`s and one more `gauge` to watch, on so many `cells` in each ply.

    It takes so many `samples`, by default enough for stable steps. A loop must not read a face that it holds.
    """

    def __init__(self, rig, gauge, cells, samples=None):
        self.rig = rig
        self.gauges = [*(loop.sensor for loop in rig.loops), gauge]
        self.grid = closed_loop_model.Model(rig._replace(loops=[]), cells)
        self.wall = Wall(*self.grid.wall, float(rig.offset))
        self.weights = np.array([self.weights_of(one.probe) for one in self.gauges])
        self.samples = samples or self.enough_samples(cells)
        self.t = np.linspace(0, rig.horizon, self.samples + 1)

    def weights_of(self, probe):
        return self.grid.weights(probe) if probe.what in ("at", "mean") else np.zeros(len(self.grid.x))

    def exchange(self, drive):
        """The most that a face's flux changes with one kelvin of that face, directly and through its loop."""
        coefficient = largest(drive.coefficient)
        if drive.kind == RADIATION:
            coefficient *= 4 * SIGMA * HOTTEST**3
        feedback = 0.0
        if drive.loop >= 0:
            loop = self.rig.loops[drive.loop]
            gain = abs(largest(loop.gain)) * (1 + FILTER * bool(loop.derivative))
            feedback = gain * self.weights[drive.loop, -drive.place] * (not loop.sensor.lag)
        return coefficient * (feedback + (drive.kind in (CONVECTION, RADIATION)))

    def enough_samples(self, cells):
        """A count that keeps each step stable, that grows with the mesh, and whose half is a multiple of `TICKS`."""
        wall = self.wall
        conductances = wall.shapes * wall.conductivities.max(axis=1)[wall.ply]
        stiffness = np.append(conductances, 0) + np.append(0, conductances)
        for drive in self.rig.drives:
            stiffness[-drive.place] += wall.areas[drive.place] * self.exchange(drive)
        masses = self.grid.volumes * wall.capacities.min()
        needed = max(1.1 * self.rig.horizon * (stiffness / masses).max(), 24 * cells**2)
        return 2 * TICKS * int(np.ceil(needed / (2 * TICKS)))

    def run(self, shares=None):
        """`shares` has a number or a function of t for a span, and a rule's name under "<loop> windup"."""
        shares = shares or {}
        rig = self.rig
        just_after = np.minimum(self.t + HAIR * rig.horizon, rig.horizon)

        def sampled(parts):
            return np.array([value_of(part, shares, just_after) for part in parts])

        faces = [(one.kind, one.place, one.loop, float(value_of(one.coefficient, shares))) for one in rig.drives]
        traces = march(
            self.wall,
            np.array(faces, FACE),
            sampled(drive.signal for drive in rig.drives),
            np.array([unit_of(loop, shares) for loop in rig.loops]),
            sampled(0.0 if isinstance(loop.setpoint, Leader) else loop.setpoint for loop in rig.loops),
            sampled(loop.bias for loop in rig.loops),
            self.weights,
            np.array([value_of(gauge.lag, shares) for gauge in self.gauges]),
            np.full(len(self.grid.x), value_of(rig.initial, shares)),
            rig.horizon / self.samples,
        )
        return Run(self.t, *traces)

    def read(self, run, sign=1):
        """The largest of sign times the watched output, at each sample of a run."""
        probe = self.gauges[-1].probe
        if probe.what == "command":
            return sign * run.u[probe.where]
        if probe.what == "everywhere":
            return run.highest if sign > 0 else -run.lowest
        return sign * run.reading


def converged(rig, gauge, measure, cells=16):
    """A `measure` of a `Model`, extrapolated to no width and no period from so many cells and twice as many.

    The second result is its doubt: what halving the width changes, plus what the period is thought to. That is judged
    twice, because a rule that chatters has an erratic error.
    """
    fine = Model(rig, gauge, 2 * cells)
    on_fine = np.asarray(measure(fine))
    on_coarse = np.asarray(measure(Model(rig, gauge, cells, fine.samples)))
    on_slow = np.asarray(measure(Model(rig, gauge, cells, fine.samples // 2)))
    on_quick = np.asarray(measure(Model(rig, gauge, cells, fine.samples * 2)))
    by_width = on_fine - on_coarse
    by_period = 2 * (on_quick - on_coarse)
    period_doubt = np.maximum(np.abs(by_period), np.abs(on_coarse - on_slow))
    return on_fine + by_width / 3 + by_period, np.abs(by_width) + period_doubt
