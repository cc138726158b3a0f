"""Judges `certify`, `Problem.after` and `fit` on seeded logs, against the true run that made each log.

python tests/random_logs.py FIRST COUNT [--workers N]

The truth is one admissible history, run by finite volumes that share no code with the package. It often sits at the
edge of its ranges, and a sensor's readings at the edge of their error, so that the bounds are met with little to spare.
From seed 1000 on, half of the runs cool again, and half have an h that is unknown from zero to twenty times its size. A
quarter have both and are read only near their end, which a small h and a large one may explain alike.
"""

import sys
import time
import warnings
from collections import Counter, namedtuple

import numpy as np
from furnace_model import CONVECTION, DIRICHLET, FLUX, RADIATION, Curve, Furnace, Model, OfT, OfY, Ply, Signal, Term
from furnace_model import steel as steel_ply
from random_furnaces import PROVED, to_layer
from random_walls import run_seeds, seed_parser
from scipy.signal import lfilter

import glosolpde as gp

STEPS = 2000
PATIENCE = 8  # seconds for one call; what it has found by then is checked all the same
# The truth of an output is its `values` at the instants `t`, to within `doubt`.
Truth = namedtuple("Truth", "t values doubt")
Trial = namedtuple("Trial", "problem log plan truths parameters")
Outcome = namedtuple("Outcome", "seed status failures seconds")


class Draw:
    """Draws each uncertain quantity as a pair: what the package is told, and what is true."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([seed, 23])
        self.horizon, self.is_linear, self.parameters = rng.uniform(1000, 4000), rng.random() < 0.3, {}
        self.unknown = rng.choice(["h", "k", "c", "initial"], rng.choice(3, p=[0.7, 0.27, 0.03]), replace=False)
        self.cools = seed >= 1000 and seed % 4 in (0, 2)
        self.is_wide = seed >= 1000 and seed % 4 in (1, 2)
        self.unknown = {*self.unknown, *["h"] * self.is_wide}
        self.grid, self.side = np.linspace(0, self.horizon, STEPS + 1), rng.choice([-1, 0, 0, 1])

    def chance(self, p):
        return self.rng.random() < p

    def wander(self, low, high, x=None):
        """A curve within a range. In half of the trials all of them stay on the hot side, or all on the cold."""
        x = self.grid[:: self.rng.choice([50, 125, 400])] if x is None else x
        shares = (self.rng.normal(0, 2, len(x)) + 99 * self.side).clip(-1, 1)
        return Curve(x, low + (high - low) * (1 + shares) / 2)

    def constant(self, name, low, high):
        value = low + (high - low) * float(np.clip(self.rng.uniform(-0.1, 1.1), 0, 1))
        if name not in self.unknown or name in self.parameters:
            return value, value
        self.parameters[name] = value
        return gp.Unknown(*((0, 20 * high) if name == "h" and self.is_wide else (low, high)), name), value

    def coefficient(self, name, low, high):
        if self.is_linear or name in self.unknown or self.chance(0.3):
            return self.constant(name, low, high)
        return gp.Between(low, high), OfT(self.wander(low, high))

    def signal(self, level, bound):
        if self.chance(0.5):
            return level, Signal(level)
        return gp.Disturbance(bound, nominal=level), Signal(self.wander(level - bound, level + bound))


def random_layer(draw, contact):
    rng = draw.rng
    width, k, c = rng.uniform(0.015, 0.05), rng.uniform(8, 45), rng.uniform(450, 800)
    (told_k, by_k), (told_c, by_c) = draw.constant("k", 0.7, 1.3), draw.constant("c", 0.8, 1.2)
    laws, kind = (k, c), 0 if draw.is_linear else rng.integers(3)
    if kind == 1:
        laws = [OfY(Curve(np.array([0, 500, 800, 1100, 3000]), one * rng.uniform(0.6, 1.5, 5))) for one in laws]
    ply = steel_ply(width, 0) if kind == 2 else Ply(width, laws[0], 7000.0, laws[1])
    ply = ply._replace(contact=contact)

    def times(law, factor):
        return OfY(lambda y: factor * law.f(y)) if isinstance(law, OfY) else factor * law

    true = ply._replace(conductivity=times(ply.conductivity, by_k), heat_capacity=times(ply.heat_capacity, by_c))
    layer = gp.materials.carbon_steel(width, contact_resistance=contact, valid=(0, 1e4)) if kind == 2 else to_layer(ply)
    return layer.scaled(conductivity=told_k, heat_capacity=told_c), true


def random_command(draw, end, lag):
    """Levels from 0 to 1: the logged rows up to step `end`, the plan for the rest, and all that the actuator does."""
    rng, t = draw.rng, draw.grid
    knots = np.unique([0, end, STEPS, *rng.choice(np.arange(100, STEPS, 100), 4)])
    heights = np.r_[0, rng.uniform(0.3, 1, len(knots) - 1)]
    levels = np.interp(t, t[knots], heights * np.where(draw.cools & (knots > 0.6 * end), 0.1, 1))
    rows, ahead = knots[knots <= end], knots[knots >= end]
    if draw.chance(0.3):
        rows = np.arange(end + 1)
        levels[1:end] += rng.normal(0, 0.003, end - 1)
    logged, plan = np.array([t[rows], levels[rows]]), np.array([t[ahead], levels[ahead]])
    if lag:  # exact for a command that is linear in each step
        decay, behind = np.exp(-t[1] / lag), lag * np.diff(levels[end:]) / t[1]
        levels[end + 1 :] -= lfilter([1 - decay], [1, -decay], behind) if end < STEPS else 0
    return logged, plan, levels


def driven_end(draw, lag, levels):
    """The control, the values that it takes at the levels 0 and 1, the conditions, and their true terms."""
    kind = draw.rng.choice([FLUX, DIRICHLET, CONVECTION], p=[0.15, 0.15, 0.7])
    span = np.array([0, 4e7 / draw.horizon] if kind == FLUX else [400, 1300])
    bound, slip = 0.03 * np.ptp(span) * draw.chance(0.7), 0.03 * draw.chance(0.2)
    options = {"error": gp.Disturbance(bound) if bound else None, "gain": gp.Between(1 - slip, 1 + slip) if slip else 1}
    control = gp.Control(bounds=tuple(span), lag=lag, name="heat", **options)
    actuator = Curve(draw.grid, span[0] + np.ptp(span) * levels)
    gain, error = draw.wander(1 - slip, 1 + slip), draw.wander(-bound, bound)
    signal = Signal(lambda t: gain(t) * actuator(t) + error(t))
    if kind != CONVECTION:
        return control, span, (gp.HeatFlux if kind == FLUX else gp.Dirichlet)(control), [Term(kind, 1, signal)]
    h = draw.coefficient("h", *draw.rng.uniform(30, 200) * np.array([1, 1.6]))
    conditions, terms = [gp.Convection(h[0], control)], [Term(CONVECTION, h[1], signal)]
    if not draw.is_linear and draw.chance(0.7):
        emissivity = draw.coefficient("emissivity", 0.5, 0.8)
        conditions.append(gp.Radiation(emissivity[0], control))
        terms.append(Term(RADIATION, emissivity[1], signal))
    return control, span, conditions, terms


def passive_end(draw):
    kind = draw.rng.choice([FLUX, DIRICHLET, CONVECTION], p=[0.4, 0.15, 0.45])
    told, true = draw.signal(0, 1000) if kind == FLUX else draw.signal(400, 15)
    if kind != CONVECTION:
        return (gp.HeatFlux if kind == FLUX else gp.Dirichlet)(told), [Term(kind, 1, true)]
    h = draw.coefficient("h", 20, 60)
    return gp.Convection(h[0], told), [Term(CONVECTION, h[1], true)]


def true_outputs(draw, furnace, places):
    """The truths at some places, of the mean and of the difference across the wall."""
    early = draw.grid[1] * np.geomspace(1e-6, 30, 120)
    model, found = Model(furnace, np.union1d(draw.grid, early), marks=places, cells=20, jumps=[0]), []
    for split in (2, 4):
        mesh, field = model.mesh(split), model.runner({}, split)(model.uniform())[0]
        outputs = {gp.At(x): field[:, np.abs(mesh.x - x).argmin()] for x in places}
        outputs[gp.Mean()] = field @ mesh.volume / mesh.volume.sum()
        outputs[gp.At(places[-1]) - gp.At(0)] = field[:, -1] - field[:, 0]
        found.append((model.instants(split), outputs))
    (few, coarse), (t, fine) = found
    late = t >= early[20]  # a Dirichlet face jumps at the start
    return {
        key: Truth(t, values, 1e-3 + np.abs(values - np.interp(t, few, coarse[key]))[late].max())
        for key, values in fine.items()
    }


def random_sensor(draw, truth, end):
    """Tables of biased and correlated readings, and the least error that is sure to hold between their rows too."""
    rng, size = draw.rng, draw.rng.uniform(0.5, 6)
    t = np.union1d(draw.grid[1 : end : rng.choice([1, 1, 8, 30])], draw.grid[end])
    t = t[-max(len(t) // 20, 16) :] if draw.cools and draw.is_wide else t
    noise = lfilter([0.15], [1, -0.98], rng.normal(size=len(t))) + rng.normal(0, 0.1, len(t))
    readings = np.interp(t, truth.t, truth.values) + size * (rng.uniform(-1.5, 1.5) + noise).clip(-1, 1)
    cuts = np.sort(rng.choice(np.arange(2, len(t) - 1, 2), 2 * rng.choice([0, 0, 1, 3]), replace=False))
    tables = [gp.Table(*part) for part in np.split(np.array([t, readings]), cuts, axis=1)[::2]]
    seen = [(table, (truth.t >= table.x[0]) & (truth.t <= table.x[-1])) for table in tables]
    misses = [np.abs(np.interp(truth.t, table.x, table.y) - truth.values)[inside].max() for table, inside in seen]
    return tables, max(misses) + 2 * truth.doubt


def random_limits(draw, truths, since):
    """A limit on each output. The truth breaks one of them, by little, and keeps the others by far."""
    broken, limits = draw.rng.integers(len(truths)), []
    for k, (output, (t, values, doubt)) in enumerate(truths.items()):
        opens, sign = max(since, draw.rng.uniform(0.02, 0.8) * draw.horizon), draw.rng.choice([-1, 1])
        top = (sign * values[t >= opens]).max() + (-2 * doubt - 0.01 if k == broken else 500)
        side = {"upper" if sign > 0 else "lower": sign * top}
        limits.append(gp.Limit(output, during=(opens, draw.horizon), name=f"output {k}", **side))
    return limits


def random_trial(seed):
    rng = (draw := Draw(seed)).rng
    end = 100 * rng.integers(8, 17) if draw.chance(0.3) else STEPS
    lag, power = draw.chance(0.4) * rng.uniform(0.02, 0.1) * draw.horizon, int(rng.choice([0, 0, 1, 2]))
    radius = rng.uniform(0.01, 0.1) if power and draw.chance(0.4) else 0.0
    contacts = [draw.chance(0.5) * rng.uniform(2e-4, 3e-3), 0.0][rng.integers(2) :]
    layers, plies = zip(*(random_layer(draw, contact) for contact in contacts), strict=True)
    logged, plan, levels = random_command(draw, end, lag)
    control, span, right, right_terms = driven_end(draw, lag, levels)
    left, left_terms = (None, []) if power and not radius else passive_end(draw)
    length, band = sum(ply.thickness for ply in plies), draw.chance(0.5) * rng.uniform(2, 20)
    initial, start = draw.constant("initial", 370, 430)
    profile = draw.wander(start - band, start + band, np.linspace(0, length, 4))
    furnace = Furnace([*plies], left_terms, right_terms, draw.horizon, profile, 0.0, power, radius, states=(0, 3000))
    places = [0.0, rng.uniform(0.01, 0.45) * length, rng.uniform(0.55, 0.98) * length, length]
    truths = true_outputs(draw, furnace, places)

    wall = gp.Wall(
        layers, left=left, right=right, geometry=("slab", "cylinder", "sphere")[power], inner_radius=radius, unit="K"
    )
    limits = random_limits(draw, truths, draw.grid[end % STEPS])
    problem = gp.Problem(wall, horizon=draw.horizon, initial=initial, initial_error=band, limits=limits)
    sensed = [[*truths][k] for k in rng.choice(5, rng.integers(1, 4), replace=False)]
    tables, errors = zip(*(random_sensor(draw, truths[output], end) for output in sensed), strict=True)
    channels = {control: gp.Table(logged[0], span[0] + np.ptp(span) * logged[1])}
    log = gp.Log(channels | dict(zip(sensed, tables, strict=True)), error=dict(zip(sensed, errors, strict=True)))
    plan = gp.Table(plan[0], span[0] + np.ptp(span) * plan[1]) if end < STEPS else None
    return Trial(problem, log, plan, [*truths.values()], draw.parameters)


def false_claims(trial, result):
    if result.status in (*PROVED, "incomplete"):
        yield f"false certificate: {result.status}, though the truth breaks a limit"
    for limit, (t, values, doubt) in zip(trial.problem.limits, trial.truths, strict=True):
        margin, envelope = result.margins[limit.name], result.envelope(limit.name)
        room, due = doubt + (margin.mesh_error or 0), values[t >= limit.during[0]]
        slack = limit.upper - due.max() if limit.lower is None else due.min() - limit.lower
        if margin.slack > slack + room:
            yield f"false margin: {limit.output} has {slack:.5g}, not {margin.slack:.5g} ± {room:.2g}"
        true = np.interp(envelope.t, t, values)
        beyond = np.maximum(true - envelope.high, envelope.low - true)
        if not beyond.max() <= room:
            when = envelope.t[beyond.argmax()]
            yield f"envelope: {limit.output} leaves it by {beyond.max():.3g} > {room:.2g} at t = {when:.6g}"


def false_ranges(trial, time_limit):
    for name, (low, high) in gp.fit(trial.problem, trial.log, time_limit=time_limit).ranges.items():
        if not low - 1e-12 * high <= trial.parameters[name] <= high * (1 + 1e-12):
            yield f"false range: {name} is {trial.parameters[name]:.6g}, outside ({low:.6g}, {high:.6g})"


def check(seed, time_limit=PATIENCE):
    trial, began = random_trial(seed), time.perf_counter()
    question = (trial.problem, trial.log) if trial.plan is None else (trial.problem.after(trial.log), trial.plan)
    try:
        with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
            result = gp.certify(*question, time_limit=time_limit)
            failures = [*false_claims(trial, result)] if result.margins else []
            failures += false_ranges(trial, time_limit and time_limit / 2) if trial.parameters else []
    except gp.ProblemError as error:
        return Outcome(seed, "refused", [f"refusal: {error}"], time.perf_counter() - began)
    status = "unjudged" if not result.margins else result.status + ", out of time" * bool(result.stopped)
    return Outcome(seed, status, failures, time.perf_counter() - began)


def main():
    counts = Counter()
    for seed, status, failures, seconds in run_seeds(check, seed_parser(__doc__)):
        print(seed, status, f"{seconds:.1f} s", *failures, sep="; ", flush=True)
        counts.update(["seeds", status, *{failure.split(":")[0] for failure in failures}, *["failed"] * bool(failures)])
    print(dict(counts))
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
