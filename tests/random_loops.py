"""Judges `certify` on seeded loops and cures, three ways, against an independent model.

python tests/random_loops.py FIRST COUNT [--workers N]

The seeds take turns: a loop that keeps order, a linear loop, any other loop, and a cure. The truth is the worst run
that a sweep of the unknowns and an ascent over bang-bang drifts find, so it bounds the worst case from below. Each
witness is replayed in the model, and "violated" is false unless that run breaks the limit.
From seed 1000 on, one in twelve has a loop that is calm at first and starts to swing in the second half of its run.
To look into one verdict, call `gp.certify(*question(*solved_case(seed), share))`.
"""

import sys
import time
import warnings
from collections import Counter, namedtuple
from itertools import count, product

import numpy as np
from closed_loop_model import LEFT, RIGHT, SOURCE, Cure, Drive, Model, Probe, Regulator, Rig, Span
from closed_loop_model import converged, cure_rate, spans_of
from furnace_model import CELSIUS, CONVECTION, DIRICHLET, FLUX, RADIATION, Curve, OfY, Ply
from random_furnaces import PROVED, to_layer
from random_walls import run_seeds, seed_parser
from scipy.signal import find_peaks
from three_way import DECIDABLE, PLACINGS

import glosolpde as gp

FAMILIES = "ordered", "linear", "neither", "cure"
WANTED = {2: "oscillates", 3: "runs away", 5: "oscillates", 6: "saturates"}  # in part of the box, by seed % 12
PATIENCE = 12  # seconds for one call; what it has found by then is checked all the same
BLOCKS = 40  # in which a drift is constant during the ascent
# The limit is on sign times the probe, from the time `opens` on. A `planned` set point is a `Control`.
Case = namedtuple("Case", "rig probe sign opens planned")
# `habits` says of oscillation, saturation and runaway whether it is seen in "all" of the box or in "part".
Truth = namedtuple("Truth", "value doubt scale shares habits")
Verdict = namedtuple("Verdict", "kind status failures stopped seconds")


class Steps:
    def __init__(self, breaks, values):
        self.breaks, self.values = breaks, values

    def __call__(self, t):
        return self.values[np.searchsorted(self.breaks[1:-1], t, side="right")]


class Draw:
    """Draws one wall with its drives. `unknown` holds the quantities that are to be fixed but unknown."""

    def __init__(self, seed, attempt):
        self.rng = rng = np.random.default_rng([seed, attempt, 24])
        self.family, self.drives, self.loops = FAMILIES[seed % 4], [], []
        self.drifts = self.family in FAMILIES[:2]
        names = {"ordered": ["gain", "initial"], "cure": ["h", "heat", "error"]}
        names = names.get(self.family, ["gain", "gain", "gain", "lag", "reset", "noise", "h", "initial"])
        size = rng.choice(3, p=[0.8, 0.2, 0] if self.drifts else [0.25, 0.68, 0.07])
        self.unknown = set(rng.choice(names, size, replace=False))

    def chance(self, p):
        return self.rng.random() < p

    def between(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def fixed(self, name, low, high):
        if name not in self.unknown:
            return (low + high) / 2
        self.unknown.remove(name)
        return Span(name, float(low), float(high))

    def wobble(self, name, middle, half):
        if self.drifts and name not in self.unknown and self.chance(0.7):
            return Span(f"{name} {len(self.drives)}", middle - half, middle + half, True)
        return self.fixed(name, middle - half, middle + half)

    def coefficient(self, name, place, low, high):
        if self.family == "ordered" and self.chance(0.5):
            return Span(f"{('left', 'right')[place]} {name} drift", low, high, True)
        return self.fixed(name, low, high)


def random_sensor(draw, place, nodes):
    if draw.family == "ordered" or draw.chance(0.15):
        return Probe("at", ((1, nodes[-place]),))
    if draw.chance(0.15):
        return Probe("mean")
    inward = nodes[::-1] if place else nodes
    return Probe("at", ((1, draw.rng.choice(inward[1:])),))


def add_loop(draw, kind, place, nodes, conductance, horizon):
    """A loop whose u, in its own unit, is about as strong as a change of the face by one kelvin."""
    rng, is_level, is_plain = draw.rng, kind in (CONVECTION, DIRICHLET), draw.family == "ordered"
    unit = 1.0 if is_level else conductance / (nodes[-1] if kind == SOURCE else 1)
    times = horizon * np.array([0, *np.sort(rng.uniform(0.03, 0.9, 3)), 1])
    setpoint = Curve(times, np.array([rng.choice([600, 600, 700]), *rng.uniform(620, 950, 4)]))
    gain, rest = unit * draw.between(1, 25), 600.0 * is_level
    options = {"bias": (setpoint if draw.chance(0.6) else 750.0) if is_level else 0.0}
    if draw.family != "linear" and draw.chance(0.8):
        options["bounds"] = rest - unit * rng.uniform(0, 250), rest + unit * rng.uniform(300, 800)
    if not is_plain:
        if draw.chance(0.65) or "reset" in draw.unknown:
            options["reset"] = draw.fixed("reset", *horizon * draw.between(0.03, 0.4) * np.array([0.4, 1.6]))
        if draw.chance(0.65) or "lag" in draw.unknown:
            options["lag"] = draw.fixed("lag", *horizon * draw.between(0.01, 0.08) * np.array([0.2, 1.8]))
        if draw.family == "neither" and draw.chance(0.4):
            rise = unit * draw.between(1000, 10000) / horizon
            options["rate"] = rise if draw.chance(0.6) else (-rise * rng.uniform(0.3, 2), rise)
        if options.keys() & {"lag", "rate"} and draw.chance(0.5):
            options["start"] = rest + unit * rng.uniform(-50, 100)
    sensor, noise = random_sensor(draw, place, nodes), draw.wobble("noise", 0.0, rng.uniform(1, 8))
    loop = Regulator(setpoint, sensor, draw.fixed("gain", 0.3 * gain, 1.7 * gain), noise=noise, **options)
    error, index = draw.wobble("error", 0.0, unit * rng.uniform(5, 40)), len(draw.loops)
    h = conductance * draw.between(0.7, 8)
    coefficient = draw.coefficient("h", place, 0.6 * h, 1.4 * h) if kind == CONVECTION else 1.0
    draw.drives.append(Drive(kind, 0 if kind == SOURCE else place, coefficient, error, index))
    if kind == CONVECTION and "bounds" in options and draw.chance(0.6):
        draw.drives.append(Drive(RADIATION, place, draw.coefficient("emissivity", place, 0.4, 0.9), error, index))
    draw.loops.append(loop)


def random_loops(draw):
    rng, plies = draw.rng, []
    for _ in range(1 + draw.chance(0.3)):
        laws = [rng.uniform(15, 45), rng.uniform(450, 800)]
        if draw.family != "linear" and draw.chance(0.5):
            laws = [OfY(Curve(np.array([-3e3, 600, 750, 900, 5e3]), one * rng.uniform(0.6, 1.5, 5))) for one in laws]
        plies.append(Ply(round(rng.uniform(0.02, 0.04), 3), laws[0], 7000.0, laws[1]))
    nodes = Model(Rig(plies, [], [], {}, 1.0, 0.0), 4).x.round(12)
    conductance, power = 30 / nodes[-1], int(rng.choice([0, 0, 0, 1, 2]))
    horizon = round(nodes[-1] * 4.4e6 / conductance * rng.uniform(1.5, 5) / (1 + power))
    kinds = [CONVECTION, CONVECTION, DIRICHLET, FLUX] + [SOURCE] * (draw.family != "ordered")
    place = RIGHT if power else int(rng.integers(2))
    add_loop(draw, rng.choice(kinds), place, nodes, conductance, horizon)
    if not power and draw.chance(0.25):
        add_loop(draw, rng.choice(kinds), 1 - place, nodes, conductance, horizon)
    for free in [RIGHT] if power else [LEFT, RIGHT]:
        if any(drive.place == free and drive.kind != SOURCE for drive in draw.drives):
            continue
        kind = rng.choice([FLUX, CONVECTION, DIRICHLET], p=[0.45, 0.45, 0.1])
        load = draw.wobble("load", 0.0, 10 * conductance) if kind == FLUX else draw.wobble("load", 600.0, 20)
        draw.drives.append(Drive(kind, free, conductance * draw.between(0.05, 1) if kind == CONVECTION else 1.0, load))
    band = rng.uniform(2, 20) * (draw.drifts and draw.chance(0.5))
    return Rig(plies, draw.drives, draw.loops, {}, horizon, draw.fixed("initial", 560, 640), band, power), nodes


def random_cure(draw):
    rng, horizon = draw.rng, round(draw.rng.uniform(5000, 12000))
    plies = [Ply(round(rng.uniform(0.008, 0.018), 3), rng.uniform(0.3, 0.8), 1580.0, 1000.0) for _ in range(2)]
    plies, cures, hold = plies[: 1 + draw.chance(0.35)], {}, rng.uniform(120, 180)
    for k in [0] if len(plies) == 1 else [[0], [1], [0, 1]][rng.integers(3)]:
        activation, heat = rng.uniform(6000, 10000), 1.58e6 * rng.uniform(50, 190) * (-0.4 if draw.chance(0.1) else 1)
        speed = draw.between(6, 50) / horizon * np.exp(activation / (hold + CELSIUS))
        base, m, seed = [(0, rng.uniform(0.4, 1), draw.between(1e-4, 1e-2)), (0.05, 1, 0), (0, 0, 0)][rng.integers(3)]
        heat = draw.fixed("heat", *sorted([0.3 * heat, 1.5 * heat]))
        cures[k] = Cure(speed, activation, base, m, rng.choice([1, 1.5, 2, 2.7]), heat, seed)
    nodes = Model(Rig(plies, [], [], {}, 1.0, 0.0), 4).x.round(12)
    times = horizon * np.array([0, rng.uniform(0.1, 0.25), rng.uniform(0.3, 0.5), rng.uniform(0.55, 0.7), 1])
    air, h = Curve(times, np.array([20, *[hold - rng.uniform(0, 60)] * 2, hold, hold])), draw.between(25, 150)
    sensor = Probe("at", ((1, rng.choice(nodes)),))
    gain = draw.between(0.5, 4) if draw.chance(0.35) else 0.0  # with none, u is the schedule itself
    loop = Regulator(air, sensor, gain, bias=air)
    if gain:
        loop = loop._replace(bounds=(15, hold + 20), lag=0.02 * horizon, reset=rng.choice([None, 0.3 * horizon]))
    face = Drive(CONVECTION, RIGHT, draw.fixed("h", 0.25 * h, 1.75 * h), draw.fixed("error", -15, 15), 0)
    return Rig(plies, [face], [loop], cures, horizon, 20.0, 0.0, int(rng.choice([0, 0, 1])), CELSIUS), nodes


def random_case(seed, attempt=0):
    rng = (draw := Draw(seed, attempt)).rng
    rig, nodes = (random_cure if draw.family == "cure" else random_loops)(draw)
    one, other = rng.choice(nodes, 2, replace=False)
    probes = [Probe("at", ((1, one),)), Probe("at", ((1, one), (-1, other))), Probe("everywhere"), Probe("mean")]
    probes += [Probe("everywhere")] + [Probe("command", int(rng.integers(len(rig.loops))))] * 2 * bool(
        rig.loops[0].gain
    )
    if rig.cures:
        inside = nodes[4 * rng.choice([*rig.cures]) + rng.integers(1, 4)]
        probes += [Probe("at", ((1, inside),), True), Probe("mean", (), True), Probe("everywhere", (), True)]
    probe, sign = probes[rng.integers(len(probes))], int(rng.choice([1, 1, -1]))
    opens = rng.choice([0, rng.uniform(0.2, 0.9), 1] if sign > 0 else [rng.uniform(0.3, 0.9), 1])
    return Case(rig, probe, sign, opens * rig.horizon, draw.chance(0.5))


def habits_of(run):
    rig, found = run.model.rig, set()
    for loop, u in zip(rig.loops, run.u.T, strict=True):
        if sum(len(find_peaks(way * u, prominence=0.08 * np.ptp(u))[0]) for way in (-1, 1)) >= 6:
            found.add("oscillates")
        early, late = (
            sum(len(find_peaks(way * part, prominence=0.03 * np.ptp(u))[0]) for way in (-1, 1))
            for part in np.array_split(u, 2)
        )
        if late >= 5 and early <= 2:
            found.add("starts to swing")
        if loop.bounds and np.abs(np.subtract.outer(u, loop.bounds)).min() < 0.005 * np.ptp(loop.bounds):
            found.add("saturates")
    if run.y.max() > rig.loops[0].setpoint.y.max() + (40 if rig.cures else 400):
        found.add("runs away")
    return found


def ascended(case, model, shares, rng):
    """The worst of the extreme and of random bang-bang histories, each then moved along its slopes."""
    rig = case.rig
    names = [name for name, span in spans_of(rig).items() if span.drifts]
    breaks = np.insert(np.linspace(0, rig.horizon, BLOCKS + 1), [1, BLOCKS], np.array([1e-7, 1 - 1e-7]) * rig.horizon)
    if not (size := len(names) * (BLOCKS + 2) + len(model.x) * bool(rig.band)):
        return shares

    def history(bits):
        found = {name: Steps(breaks, row) for name, row in zip(names, np.resize(bits, (9, BLOCKS + 2)), strict=False)}
        return shares | found | ({"band": Curve(model.x, bits[-len(model.x) :])} if rig.band else {})

    def output(bits):
        run = model.run(history(bits))
        return run.read(case.probe, case.sign)[run.t >= case.opens * (1 - 1e-9)]

    tried = [np.repeat(rng.choice([-1.0, 1.0], size), hold)[:size] for hold in (3, 7, 15, BLOCKS + 2) * 3]
    bits = np.zeros(size)
    for _ in range(2):
        level = output(bits)
        slopes = np.array([output(0.99 * bits + 0.01 * row) for row in np.eye(size)]) - output(0.99 * bits)
        best = (level + 100 * (np.abs(slopes).sum(axis=0) - bits @ slopes)).argmax()
        tried.append(bits := np.where(slopes[:, best] < 0, -1.0, 1.0))
    return history(max(tried, key=lambda bits: output(bits).max()))


def measured(case, shares, cells=16):
    return converged(case.rig, lambda run: run.top(case.probe, case.sign, case.opens), shares, cells, [case.opens])


def truth(case):
    """None if the runs leave the range of the model, or it cannot tell 1% of the output's range."""
    names = [name for name, span in spans_of(case.rig).items() if not span.drifts]
    model, tops, habits = Model(case.rig, 8, marks=[case.opens]), {}, []
    grid = np.linspace(-1, 1, 41 if len(names) < 2 else 11)
    for point in product(grid, repeat=len(names)):
        run = model.run(dict(zip(names, point, strict=True)))
        if not (run.y.min() + case.rig.offset > 50 and run.y.max() < 3000):
            return None
        tops[point] = run.top(case.probe, case.sign, case.opens)
        habits.append(habits_of(run))
    best = max(tops, key=tops.get)
    near = {
        tuple(np.clip(best + np.diff(grid)[0] * np.array(way), -1, 1))
        for way in product([-0.5, 0, 0.5], repeat=len(names))
    }
    finer = Model(case.rig, 16, marks=[case.opens])
    starts = [dict(zip(names, point, strict=True)) for point in sorted(near)]
    shares = max(starts, key=lambda shares: finer.run(shares).top(case.probe, case.sign, case.opens))
    shares = ascended(case, Model(case.rig, 8, 3 * BLOCKS, [case.opens]), shares, np.random.default_rng(0))
    run = finer.run(shares)
    scale = run.read(case.probe).max() + run.read(case.probe, -1).max()
    value, doubt = measured(case, shares)
    if doubt > 2e-4 * scale:
        value, doubt = measured(case, shares, 32)
    if not (doubt < 3e-3 * scale and scale > (0.05 if case.probe.converted else 1)):
        return None
    seen = Counter(habit for some in habits for habit in some)
    return Truth(
        value, doubt + 1e-6 * scale, scale, shares, {k: "all" if n == len(habits) else "part" for k, n in seen.items()}
    )


def has_in_part(rig, habit):
    """Whether a habit is seen in one of two opposite corners of the box, and not in the other."""
    names = [name for name, span in spans_of(rig).items() if not span.drifts]
    runs = (Model(rig, 8).run(dict.fromkeys(names, end)) for end in (-1, 1))
    return bool(names) and sum(habit in habits_of(run) for run in runs) == 1


def solved_case(seed):
    habit = "starts to swing" if seed >= 1000 and seed % 12 == 10 else WANTED.get(seed % 12)
    cases = (random_case(seed, attempt) for attempt in count())
    cases = (case for case in cases if not habit or has_in_part(case.rig, habit))
    return next((case, found) for case in cases if (found := truth(case)))


def told(part):
    """What the package is told of a number, a curve or a span."""
    if isinstance(part, Curve):
        return gp.Table(part.x, part.y)
    if not isinstance(part, Span):
        return part
    if not part.drifts:
        return gp.Unknown(part.low, part.high, part.name)
    if part.name.endswith("drift"):
        return gp.Between(part.low, part.high)
    return gp.Disturbance((part.high - part.low) / 2, nominal=(part.high + part.low) / 2, name=part.name)


def to_output(probe, loops):
    if probe.what == "command":
        return gp.Command(loops[probe.where])
    wrap = gp.Conversion if probe.converted else lambda output: output
    if probe.what != "at":
        return wrap(gp.Mean() if probe.what == "mean" else gp.Everywhere())
    first, *others = (wrap(gp.At(x)) if weight == 1 else weight * wrap(gp.At(x)) for weight, x in probe.where)
    return sum(others, first)


def to_wall(rig, planned=False):
    """The wall, its loops, and the schedules of those set points that are controls."""
    loops, schedules, faces, sources = [], {}, ([], []), []
    for k, loop in enumerate(rig.loops):
        error = told(next(drive.signal for drive in rig.drives if drive.loop == k)) or None
        options = {name: told(getattr(loop, name)) for name in loop._fields[2:]}
        options["windup"] = "reset"  # the model's only rule
        setpoint = told(loop.setpoint)
        if planned or not loop.gain:
            schedules[name := f"set point {k}"] = setpoint
            setpoint = gp.Control(bounds=(0, 2000), name=name, error=None if loop.gain else error)
        options |= {"bias": setpoint} if loop.bias is loop.setpoint else {}
        sensor = to_output(loop.sensor, [])
        loops.append(gp.Loop(setpoint, sensor, error=error, name=f"u{k}", **options) if loop.gain else setpoint)
    for kind, place, coefficient, signal, loop in rig.drives:
        signal = loops[loop] if loop >= 0 else told(signal)
        if kind == SOURCE:
            edge, end = rig.plies[0].thickness, sum(ply.thickness for ply in rig.plies)
            sources.append(gp.Source(gp.Table([0, edge, edge, end], [1, 1, 0, 0]) if end > edge else 1, signal))
        elif kind in (FLUX, DIRICHLET):
            faces[place].append((gp.HeatFlux if kind == FLUX else gp.Dirichlet)(signal))
        else:
            faces[place].append((gp.Convection if kind == CONVECTION else gp.Radiation)(told(coefficient), signal))
    layers = [to_layer(ply) for ply in rig.plies]
    for k, cure in rig.cures.items():
        layers[k] = gp.Layer(
            *rig.plies[k][:4], reaction=gp.Reaction(cure_rate(cure, rig.offset), told(cure.heat), cure.seed)
        )
    left, right = (face[0] if len(face) == 1 else face or gp.HeatFlux(0) for face in faces)
    shape = {"geometry": ("slab", "cylinder", "sphere")[rig.power], "unit": "°C" if rig.offset else "K"}
    return gp.Wall(layers, left=None if rig.power else left, right=right, sources=sources, **shape), loops, schedules


def level_of(found, share):
    """A graze is smaller than the truth's doubt may be, so it is measured from the least that the worst can be."""
    return found.value + share * found.scale - found.doubt * (share == PLACINGS["grazed"][0])


def question(case, found, share):
    """The problem and its schedules, with the limit named "limit" a `share` of the scale beyond the truth."""
    rig, (wall, loops, schedules) = case.rig, to_wall(case.rig, case.planned)
    side = {"upper" if case.sign > 0 else "lower": case.sign * level_of(found, share)}
    limit = gp.Limit(to_output(case.probe, loops), during=(case.opens, rig.horizon), name="limit", **side)
    start = {"initial": told(rig.initial), "initial_error": rig.band}
    return gp.Problem(wall, horizon=rig.horizon, limits=[limit], **start), schedules


class Share:
    """A witness's signal or profile as a share, which must be admissible."""

    def __init__(self, signal, middle, half):
        self.signal, self.middle, self.half, self.breaks = signal, middle, half, signal.breaks

    def __call__(self, at):
        share = (self.signal(np.ravel(at)).reshape(np.shape(at)) - self.middle) / self.half
        assert np.abs(share).max() < 1 + 1e-6, "the witness is not admissible"
        return share


def witness_of(rig, margin):
    shares = {}
    for name, span in spans_of(rig).items():
        half = (span.high - span.low) / 2
        if span.drifts:
            shares[name] = Share(margin.disturbance[name], 0, 1 if name.endswith("drift") else half)
        else:
            shares[name] = (margin.given[name] - span.low) / half - 1
    if rig.band:
        shares["band"] = Share(margin.initial, margin.given.get("initial", rig.initial), rig.band)
    return shares


def false_claims(case, found, level, result):
    margin = result.margins["limit"]
    top, error = level - margin.slack, margin.mesh_error or 0
    if result.status in PROVED and found.value - found.doubt > level:
        yield f"false certificate: the truth is {found.value:.7g}, beyond {level:.7g}"
    elif result.status != "violated" and top + error < found.value - found.doubt and not result.stopped:
        yield f"false margin: the truth is {found.value:.7g} ± {found.doubt:.2g}, not {top:.7g} ± {error:.2g}"
    if result.stopped and result.status == "unknown":
        return
    reached, doubt = measured(case, witness_of(case.rig, margin))
    room = 2 * doubt + 1e-3 * found.scale
    # Noise may flip a loop's command at the last instant, which the model's steps cannot replay.
    flips = case.probe.what == "command" and margin.time == case.rig.horizon
    is_loose = top > found.value + room and any("may be loose" in line for line in result.assumptions)
    if result.status == "violated" and max(reached, found.value if flips else reached) + room < level:
        yield f"false violation: the witness reaches {reached:.7g} ± {doubt:.2g}, short of {level:.7g}"
    elif abs(reached - top) > error + room and not (flips or is_loose):
        yield f"witness: it reaches {reached:.7g} ± {doubt:.2g}, not {top:.7g} ± {error:.2g}"


def judge(case, found, placing, time_limit):
    share, began = PLACINGS[placing][0], time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
            result = gp.certify(*question(case, found, share), time_limit=time_limit)
    except Exception as raised:
        return Verdict("exception", "raised", [f"exception: {raised!r:.300}"], False, time.perf_counter() - began)
    seconds, level = time.perf_counter() - began, level_of(found, share)
    failures = [*false_claims(case, found, level, result)] if "limit" in result.margins else []
    kind = "unknown" if result.status == "unknown" else "right"
    if any(failure.startswith(("false certificate", "false violation")) for failure in failures):
        kind = "false"
    elif placing == "kept" and result.status == "violated":
        kind = "outdone"  # the witness is worse than the model's own search found
    return Verdict(kind, result.status, failures, bool(result.stopped), seconds)


def check(seed, time_limit=PATIENCE):
    case, found = solved_case(seed)
    return seed, case, found, {placing: judge(case, found, placing, time_limit) for placing in PLACINGS}


def main():
    counts = Counter()
    for seed, case, found, verdicts in run_seeds(check, seed_parser(__doc__)):
        size = sum(not span.drifts for span in spans_of(case.rig).values())
        said = [f"{k} {v.kind}{', out of time' * v.stopped} {v.seconds:.1f} s" for k, v in verdicts.items()]
        failures = [f"{placing}: {failure}" for placing, one in verdicts.items() for failure in one.failures]
        what = f"{seed} {FAMILIES[seed % 4]}, {size} unknowns, {case.probe.what}, {found.habits}"
        print(
            what, f"{found.value:.6g} ± {found.doubt:.2g} of {found.scale:.3g}", *said, *failures, sep="; ", flush=True
        )
        counts.update(["seeds", *["failed"] * bool(failures), *(f"{k} in {v}" for k, v in found.habits.items())])
        counts.update(f"{k} {v.kind}{', out of time' * v.stopped}" for k, v in verdicts.items())
    print(dict(sorted(counts.items())))
    unknown = sum(counts[f"{placing} unknown"] for placing in DECIDABLE)
    return int(counts["failed"] > 0 or unknown > 0.1 * counts["seeds"])


if __name__ == "__main__":
    sys.exit(main())
