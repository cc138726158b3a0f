"""Judges `certify` on seeded loops with real instruments, three ways, against a model of digital controllers.

python tests/random_instruments.py FIRST COUNT [--workers N]

A seed draws a loop or a cascade, with some of: lagging sensors, a derivative, a delay, bounds, a windup rule or none,
a slow actuator, and up to two unknowns. Of six seeds, three are stable, one is linear under a drifting load, one is
unstable only through its delay, and one is unstable only in part of its box.

The truth is the worst run that a sweep of the unknowns and the rules finds, so it bounds the worst case from below.
Each witness is replayed in the model, and "violated" is false unless that run breaks the limit. The suite fails on a
false verdict, an exception or too many undecided verdicts. A margin that the model does not confirm is only printed.
To look into one verdict, call `gp.certify(*question(*solved_case(seed), share))`.
"""

import sys
import time
import warnings
from collections import Counter, namedtuple
from functools import cache
from itertools import count, product

import closed_loop_model
import numpy as np
from closed_loop_model import LEFT, RIGHT, Drive, Probe, Rig, Span, spans_of
from furnace_model import CONVECTION, DIRICHLET, FLUX, RADIATION, Curve, OfY, Ply
from random_furnaces import PROVED, to_layer
from random_loops import PATIENCE, Share, Verdict, level_of, to_output, told
from random_walls import run_seeds, seed_parser
from sampled_model import RULES, TICKS, Controller, Gauge, Leader, Model, converged, rule_key, value_of
from three_way import DECIDABLE, MOST_UNKNOWN, PLACINGS

import glosolpde as gp

STABLE = "stable"
DRIFTING = "linear with a drift"
DELAYED = "unstable through its delay"
PARTLY = "unstable in part of its box"
FAMILIES = STABLE, STABLE, DELAYED, STABLE, PARTLY, DRIFTING  # by seed % 6
COLD = 600.0  # kelvin, where a wall starts
WORKING = 750.0  # kelvin, where a loop's stability is tested
KICK = 1e-4  # kelvin, the step of the set point in that test
ROUGH = 8  # cells in a ply, for that test and for the sweep
SWEEP = 600  # runs in the sweep of an unstable loop, whose peaks are narrow

# The limit is on sign times the gauge, from the time `opens` on. A `planned` set point is a `Control`.
Case = namedtuple("Case", "family rig gauge sign opens planned")
# `shares` has the worst run's shares and rules. The `scale` is the range of its output.
Truth = namedtuple("Truth", "value doubt scale shares")


class Draw:
    """Draws one case. `unknown` holds the quantities that are yet to be made fixed but unknown."""

    def __init__(self, seed, attempt):
        self.rng = np.random.default_rng([seed, attempt, 31])
        self.family = FAMILIES[seed % len(FAMILIES)]
        self.is_linear = self.family == DRIFTING
        self.unknown = self.unknown_names()
        self.plies = [self.ply() for _ in range(1 + self.chance(0.2))]
        self.nodes = closed_loop_model.Model(Rig(self.plies, [], [], {}, 1.0, 0.0), 4).x.round(12)
        self.conductance = 30 / self.nodes[-1]
        self.power = 0 if self.is_linear else self.pick([0, 0, 0, 0, 1, 2])
        self.side = RIGHT if self.power else self.pick([LEFT, RIGHT])
        self.kind = self.pick([FLUX, FLUX, CONVECTION, CONVECTION, DIRICHLET])
        diffusion_time = self.nodes[-1] * 4.4e6 / self.conductance / (1 + self.power)
        self.horizon = float(round(diffusion_time * self.rng.uniform(2, 6)))

    def chance(self, p):
        return self.rng.random() < p

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def unknown_names(self):
        names = ["gain", "reset", "sensor lag", "h", "lag", "noise"]
        if not self.is_linear:
            names += ["delay", "delay"]
        size = self.pick([1, 1, 2] if self.family == PARTLY else [0, 0, 1, 1, 1, 2])
        return {self.pick(names) for _ in range(size)}

    def has(self, name, p):
        return name in self.unknown or self.chance(p)

    def fixed(self, name, middle, spread):
        """The number `middle`, or a span of that relative half-width about it if the quantity is to be unknown."""
        if name not in self.unknown:
            return middle
        self.unknown.remove(name)
        return Span(name, middle * (1 - spread), middle * (1 + spread))

    def duration(self, name, least, most, spread=0.6):
        return self.fixed(name, self.horizon * self.between(least, most), spread)

    def ply(self):
        laws = [self.rng.uniform(15, 45), self.rng.uniform(450, 800)]
        if not self.is_linear and self.chance(0.35):
            knots = np.array([-3e3, 600, 750, 900, 5e3])
            laws = [OfY(Curve(knots, law * self.rng.uniform(0.7, 1.4, 5))) for law in laws]
        conductivity, heat_capacity = laws
        return Ply(round(self.rng.uniform(0.02, 0.04), 3), conductivity, 7000.0, heat_capacity)

    def setpoint(self):
        """Holds, steps and ramps. They change at odd ticks, and windows open at even ones."""
        ticks = 1 + 2 * np.sort(self.rng.choice(np.arange(10, 250), self.pick([0, 1, 2, 3]), replace=False))
        times = [0.0]
        levels = [self.pick([COLD, 700.0, 800.0]) if len(ticks) else 800.0]
        for tick in ticks:
            if self.chance(0.5):
                times.append(self.horizon * tick / TICKS)
                levels.append(levels[-1])
            times.append(self.horizon * tick / TICKS)
            levels.append(self.rng.uniform(620, 950))
        return Curve(np.array([*times, self.horizon]), np.array([*levels, levels[-1]]))

    def point(self, depths):
        """A probe at one of these nodes, which are counted from the driven face."""
        inward = self.nodes[::-1] if self.side == RIGHT else self.nodes
        return Probe("at", ((1, float(self.pick(inward[depths]))),))

    def free_point(self):
        """A probe anywhere but on a held face, whose value at the start is ambiguous."""
        return self.point(slice(int(self.kind == DIRICHLET), None))

    def sensor(self, probe, p):
        return Gauge(probe, self.duration("sensor lag", 0.004, 0.06, 0.8) if self.has("sensor lag", p) else 0.0)

    def controller(self, name, setpoint, sensor, gain, unit, rest, p):
        """A loop whose u has no effect at `rest`, and acts like one kelvin for each `unit`. `p` scales its extras."""
        loop = Controller(name, setpoint, sensor, self.fixed("gain", gain * unit, 0.6))
        if rest:
            follows = isinstance(setpoint, Curve) and self.chance(0.5)
            loop = loop._replace(bias=setpoint if follows else self.pick([WORKING, WORKING, 0.0]))
        if self.has("reset", 0.85) or (rest and not loop.bias):
            loop = loop._replace(reset=self.duration("reset", 0.04, 0.4))
        if self.chance(0.4 * p):
            loop = loop._replace(derivative=self.horizon * self.between(0.008, 0.04))
        if "noise" in self.unknown:
            self.unknown.remove("noise")
            loop = loop._replace(noise=Span("noise", -self.rng.uniform(1, 8), self.rng.uniform(1, 8)))
        if self.has("lag", 0.35 * p):
            loop = loop._replace(lag=self.duration("lag", 0.005, 0.05, 0.8))
        if not self.is_linear:
            loop = self.with_hard_parts(loop, unit, rest, p)
        if (loop.lag or loop.rate) and self.chance(0.5):
            loop = loop._replace(start=rest + unit * self.rng.uniform(0, 100))
        if rest and not loop.bias and not loop.bounds:
            loop = loop._replace(bias=WORKING)  # or else it would ask for absolute zero
        return loop._replace(windup=self.pick([None, None, None, *RULES]))

    def with_hard_parts(self, loop, unit, rest, p):
        """Adds some of bounds, a delay and a rate, none of which admits a drift."""
        if self.chance(0.85):
            low = rest - unit * self.pick([0.0, self.rng.uniform(0, 250)])
            loop = loop._replace(bounds=(low, rest + unit * self.rng.uniform(200, 600)))
        if self.has("delay", p * (1 if self.family == DELAYED else 0.45)):
            loop = loop._replace(delay=self.duration("delay", 0.004, 0.05, self.pick([0.5, 1])))
        if self.chance(0.25 * p):
            rise = unit * self.between(1500, 10000) / self.horizon
            loop = loop._replace(rate=self.pick([rise, (-rise * self.rng.uniform(0.3, 2), rise)]))
        return loop

    def loops(self):
        """One loop, or a cascade with its outer loop first. The last loop drives the wall."""
        unit = self.conductance if self.kind == FLUX else 1.0
        rest = 0.0 if self.kind == FLUX else COLD
        if self.chance(0.7):
            reads_mean = self.kind != DIRICHLET and self.chance(0.15)
            sensor = self.sensor(Probe("mean") if reads_mean else self.free_point(), 0.55)
            return [self.controller("loop", self.setpoint(), sensor, self.between(0.7, 10), unit, rest, 1)]
        near = self.point(slice(int(self.kind == DIRICHLET), 2))
        far = self.point(slice(2, None))
        for_inner = {name for name in sorted(self.unknown) if self.chance(0.5)}
        self.unknown -= for_inner
        outer = self.controller("outer", self.setpoint(), self.sensor(far, 0.5), self.between(0.5, 3), 1.0, COLD, 0.6)
        self.unknown |= for_inner
        inner = self.controller("inner", Leader(0), self.sensor(near, 0.3), self.between(1, 6), unit, rest, 0.6)
        return [outer, inner]

    def drives(self, loops):
        driver = len(loops) - 1
        h = self.fixed("h", self.conductance * self.between(0.7, 6), 0.4) if self.kind == CONVECTION else 1.0
        drives = [Drive(self.kind, self.side, h, 0.0, driver)]
        if self.kind == CONVECTION and loops[-1].bounds and self.chance(0.5):
            drives.append(Drive(RADIATION, self.side, self.rng.uniform(0.4, 0.9), 0.0, driver))
        if self.power:
            return drives
        if self.has("h", 0.7):
            h = self.fixed("h", self.conductance * self.between(0.1, 1), 0.6)
            return [*drives, Drive(CONVECTION, 1 - self.side, h, self.load(COLD, 40))]
        return [*drives, Drive(FLUX, 1 - self.side, 1.0, self.load(0.0, 15 * self.conductance))]

    def load(self, middle, half):
        return Span("load", middle - half, middle + half, True) if self.is_linear else middle

    def limited(self, loops):
        """The gauge that the limit is on."""
        gauges = [
            Gauge(self.free_point()),
            Gauge(Probe("mean")),
            Gauge(Probe("command", int(self.rng.integers(len(loops))))),
            self.sensor(self.pick([self.free_point(), Probe("mean")]), 1),
            self.pick(loops).sensor,
        ]
        if not self.is_linear:
            gauges.append(Gauge(Probe("everywhere")))
        return self.pick(gauges)

    def case(self):
        loops = self.loops()
        rig = Rig(self.plies, self.drives(loops), loops, {}, self.horizon, COLD, power=self.power)
        sign = self.pick([1, 1, -1])
        late = int(self.rng.integers(4, 19)) / 20
        opens = self.pick([0, 0, late, late, 1] if sign > 0 else [late, late, late, 1])
        return Case(self.family, rig, self.limited(loops), sign, opens * self.horizon, self.chance(0.3))


def at_rest(rig):
    """The rig in balance at the working temperature, without bounds and rates, under a tiny step of set point."""
    is_flux = rig.drives[0].kind == FLUX
    loops = [loop._replace(bias=WORKING, bounds=None, rate=None, start=None, noise=0.0) for loop in rig.loops]
    loops[0] = loops[0]._replace(setpoint=WORKING + KICK)
    loops[-1] = loops[-1]._replace(bias=0.0 if is_flux else WORKING)
    drives = [one._replace(signal=WORKING if one.loop < 0 and one.kind != FLUX else 0.0) for one in rig.drives]
    return rig._replace(loops=loops, drives=drives, initial=WORKING, horizon=2 * rig.horizon)


def is_unstable(rig, shares=None):
    """Whether a small swing about the working temperature grows."""
    run = Model(at_rest(rig), rig.loops[0].sensor, ROUGH).run(shares)
    if not np.abs(run.reading - WORKING).max() < 100 * KICK:
        return True
    _, middle, last = (np.ptp(third) for third in np.array_split(run.reading, 3))
    return last > max(middle, 0.01 * KICK)


def with_gain_times(rig, factor):
    first, *others = rig.loops
    if isinstance(first.gain, Span):
        gain = first.gain._replace(low=factor * first.gain.low, high=factor * first.gain.high)
    else:
        gain = factor * first.gain
    return rig._replace(loops=[first._replace(gain=gain), *others])


def gain_margin(rig):
    """The factor of the first loop's gain at which the middle of the box starts to swing, between 1/8 and 16."""
    low, high = 1 / 8, 16.0
    for _ in range(7):
        middle = (low * high) ** 0.5
        if is_unstable(with_gain_times(rig, middle)):
            high = middle
        else:
            low = middle
    return high


def unknowns_of(part):
    return [name for name, span in spans_of(part).items() if not span.drifts]


def grid(names, values):
    return [dict(zip(names, point, strict=True)) for point in product(values, repeat=len(names))]


def unstable_corners(rig):
    return [is_unstable(rig, corner) for corner in grid(unknowns_of(rig), [-1, 1])]


def is_of_its_family(case):
    unstable = unstable_corners(case.rig)
    if case.family == DELAYED:
        prompt = case.rig._replace(loops=[loop._replace(delay=0.0) for loop in case.rig.loops])
        return is_unstable(case.rig) and not any(unstable_corners(prompt))
    if case.family == PARTLY:
        return any(unstable) and not all(unstable)
    return not any(unstable)


def random_case(seed, attempt=0):
    """A case that is tuned for its family, though it may yet miss it."""
    draw = Draw(seed, attempt)
    case = draw.case()
    if case.family in (STABLE, DRIFTING):
        return case
    beyond = draw.rng.uniform(1.05, 1.6) if case.family == DELAYED else draw.rng.uniform(0.7, 1.05)
    return case._replace(rig=with_gain_times(case.rig, beyond * gain_margin(case.rig)))


def highest_output(case, model, shares):
    """Sign times the output at each sample. A drifting load that has no share takes its worst history for each.

    That history adds the integral of the impulse response's magnitude, which is the step response's variation.
    """
    output = model.read(model.run(shares), case.sign)
    if case.family != DRIFTING or "load" in shares:
        return output
    step_response = model.read(model.run(shares | {"load": 1.0}), case.sign) - output
    return output + np.abs(np.diff(step_response, prepend=0)).cumsum()


def top_of(case, model, shares):
    return highest_output(case, model, shares)[model.t >= case.opens * (1 - 1e-9)].max()


def measured(case, shares, cells=16):
    return converged(case.rig, case.gauge, lambda model: top_of(case, model, shares), cells)


def open_rules(rig):
    """The keys of the loops that state no rule, though it matters."""
    return [rule_key(loop) for loop in rig.loops if loop.windup is None and loop.reset and loop.bounds]


def climbed(case, model, shares, stride):
    """The shares after ever shorter strides uphill, along one unknown at a time."""
    best = top_of(case, model, shares)
    for length in stride / 2 ** np.arange(1, 5):
        for name, way in product(unknowns_of(case), [-1, 1]):
            trial = shares | {name: float(np.clip(shares[name] + way * length, -1, 1))}
            top = top_of(case, model, trial) if trial != shares else best
            if top > best:
                best = top
                shares = trial
    return shares


def worst_shares(case):
    """Sweeps the unknowns under each choice of rules, and climbs from the worst of the two worst choices."""
    names = unknowns_of(case)
    choices = grid(open_rules(case.rig), RULES)
    runs = SWEEP if case.family in (DELAYED, PARTLY) else SWEEP // 3
    size = (runs / len(choices)) ** (1 / max(len(names), 1))
    values, stride = np.linspace(-1, 1, int(np.clip(size, 5, 121)), retstep=True)
    rough = Model(case.rig, case.gauge, ROUGH)
    finer = Model(case.rig, case.gauge, 2 * ROUGH)
    starts = []
    for rules in choices:
        points = [point | rules for point in grid(names, values.tolist())]
        starts.append(max(points, key=lambda shares: top_of(case, rough, shares)))
    starts.sort(key=lambda shares: top_of(case, finer, shares))
    summits = [climbed(case, finer, start, stride) for start in starts[-2:]]
    return max(summits, key=lambda shares: top_of(case, finer, shares))


def stays_in_range(case):
    model = Model(case.rig, case.gauge, ROUGH)
    runs = map(model.run, grid(unknowns_of(case), [-1, 0, 1]))
    return all(run.lowest.min() > 150 and run.highest.max() < 1900 for run in runs)


def truth(case):
    """None if the runs leave the range of the model, or it cannot tell 1% of the output's range."""
    if not stays_in_range(case):
        return None
    shares = worst_shares(case)
    model = Model(case.rig, case.gauge, 2 * ROUGH)
    run = model.run(shares)
    scale = float(model.read(run).max() + model.read(run, -1).max())
    value, doubt = measured(case, shares, 32)
    if not (doubt < 3e-3 * scale and scale > 1):
        return None
    return Truth(float(value), float(doubt) + 2e-5 * scale, scale, shares)


def solved_case(seed):
    for attempt in count():
        case = random_case(seed, attempt)
        found = truth(case) if is_of_its_family(case) else None
        if found:
            return case, found


class Telling:
    """A case in the package's terms. A span is told once, so that a sensor in a loop and a limit has one unknown."""

    def __init__(self, case):
        self.case = case
        self.spans = {name: told(span) for name, span in spans_of(case).items()}
        self.schedules = {}
        self.loops = []
        for loop in case.rig.loops:
            self.loops.append(self.loop(loop))

    def part(self, part):
        return self.spans[part.name] if isinstance(part, Span) else told(part)

    def output(self, gauge):
        output = to_output(gauge.probe, self.loops)
        return gp.Sensor(output, self.part(gauge.lag)) if gauge.lag else output

    def setpoint(self, setpoint):
        if isinstance(setpoint, Leader):
            return self.loops[setpoint.index]
        if not self.case.planned:
            return told(setpoint)
        self.schedules["set point"] = told(setpoint)
        return gp.Control(bounds=(0, 2000), name="set point")

    def loop(self, loop):
        stated = [name for name, default in Controller._field_defaults.items() if getattr(loop, name) != default]
        options = {name: self.part(getattr(loop, name)) for name in stated}
        setpoint = self.setpoint(loop.setpoint)
        if loop.bias is loop.setpoint:
            options["bias"] = setpoint
        return gp.Loop(setpoint, self.output(loop.sensor), self.part(loop.gain), name=loop.name, **options)

    def term(self, drive):
        signal = self.loops[drive.loop] if drive.loop >= 0 else self.part(drive.signal)
        if drive.kind == FLUX:
            return gp.HeatFlux(signal)
        if drive.kind == DIRICHLET:
            return gp.Dirichlet(signal)
        exchange = gp.Convection if drive.kind == CONVECTION else gp.Radiation
        return exchange(self.part(drive.coefficient), signal)

    def face(self, side):
        terms = [self.term(drive) for drive in self.case.rig.drives if drive.place == side]
        return terms[0] if len(terms) == 1 else terms or None

    def wall(self):
        layers = [to_layer(ply) for ply in self.case.rig.plies]
        geometry = ("slab", "cylinder", "sphere")[self.case.rig.power]
        return gp.Wall(layers, left=self.face(LEFT), right=self.face(RIGHT), geometry=geometry, unit="K")


def question(case, found, share):
    """The problem and its schedules, with the limit named "limit" a `share` of the scale beyond the truth."""
    telling = Telling(case)
    horizon = case.rig.horizon
    side = {"upper" if case.sign > 0 else "lower": case.sign * level_of(found, share)}
    limit = gp.Limit(telling.output(case.gauge), during=(case.opens, horizon), name="limit", **side)
    return gp.Problem(telling.wall(), horizon=horizon, initial=case.rig.initial, limits=[limit]), telling.schedules


def witness_of(case, margin):
    """The shares and rules of a margin's witness, which must be admissible."""
    shares = {key: margin.given.get(key, "reset") for key in open_rules(case.rig)}
    for name, span in spans_of(case).items():
        half = (span.high - span.low) / 2
        if span.drifts:
            shares[name] = Share(margin.disturbance[name], 0, half)
        else:
            shares[name] = (margin.given[name] - span.low) / half - 1
            assert abs(shares[name]) < 1 + 1e-6, "the witness is not admissible"
    return shares


def may_straddle_a_jump(case, margin):
    """Whether a delay or a drift may put a command's jump on the window's edge, which samples cannot replay."""
    edges = np.array([case.opens, case.rig.horizon])
    is_on_edge = np.abs(edges - margin.time).min() < 1e-3 * case.rig.horizon
    return case.gauge.probe.what == "command" and "delay" in spans_of(case) and is_on_edge


def false_claims(case, found, level, result):
    margin = result.margins["limit"]
    top = level - margin.slack
    error = margin.mesh_error or 0
    if result.status in PROVED and found.value - found.doubt > level:
        yield f"false certificate: the truth is {found.value:.7g}, beyond {level:.7g}"
    elif result.status != "violated" and top + error < found.value - found.doubt and not result.stopped:
        yield f"margin: the truth is {found.value:.7g} ± {found.doubt:.2g}, not {top:.7g} ± {error:.2g}"
    if result.stopped and result.status == "unknown":
        return
    reached, doubt = measured(case, witness_of(case, margin))
    if doubt > 1e-3 * found.scale:
        reached, doubt = measured(case, witness_of(case, margin), 32)
    room = 2 * doubt + 1e-3 * found.scale
    straddles = may_straddle_a_jump(case, margin)
    if straddles:
        reached = max(reached, found.value)
    is_loose = top > found.value + room and any("may be loose" in line for line in result.assumptions)
    replayed = f"{margin.given} reaches {reached:.7g} ± {doubt:.2g}"
    if result.status == "violated" and reached + room < level:
        yield f"false violation: the witness {replayed}, short of {level:.7g}"
    elif abs(reached - top) > error + room and not (straddles or is_loose):
        yield f"witness: {replayed}, not {top:.7g} ± {error:.2g}"


def kind_of(placing, status, failures):
    for kind in "false certificate", "false violation":
        if any(failure.startswith(kind) for failure in failures):
            return kind
    if status == "unknown":
        return "unknown"
    if placing == "kept" and status == "violated":
        return "outdone"  # the witness is worse than the model's own search found
    return "right"


def judge(case, found, placing, time_limit):
    share = PLACINGS[placing][0]
    began = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
            result = gp.certify(*question(case, found, share), time_limit=time_limit)
        seconds = time.perf_counter() - began
        failures = [*false_claims(case, found, level_of(found, share), result)] if "limit" in result.margins else []
    except Exception as raised:
        return Verdict("exception", "raised", [f"exception: {raised!r:.300}"], False, time.perf_counter() - began)
    return Verdict(kind_of(placing, result.status, failures), result.status, failures, bool(result.stopped), seconds)


@cache
def warm_up():
    """Lets the package compile, so that this counts against no seed's time."""
    loop = gp.Loop(700, gp.At(0.02), 500, reset=400, bounds=(0, 20000))
    wall = gp.Wall([gp.Layer(0.02, 15, 7200, 500)], left=gp.HeatFlux(loop), right=gp.HeatFlux(0))
    gp.certify(gp.Problem(wall, horizon=100, initial=COLD, limits=[gp.Limit(gp.At(0), upper=900)]), {})


def check(seed, time_limit=PATIENCE):
    warm_up()
    case, found = solved_case(seed)
    return seed, case, found, {placing: judge(case, found, placing, time_limit) for placing in PLACINGS}


def features_of(loop):
    features = [name for name in ("reset", "derivative", "delay", "bounds", "lag", "rate") if getattr(loop, name)]
    if loop.sensor.lag:
        features.append("sensor lag")
    if loop.reset and loop.bounds:
        features.append(f"windup={loop.windup}")
    return f"{loop.name} ({', '.join(features)})"


def describe(case, found):
    loops = " over ".join(map(features_of, case.rig.loops))
    output = f"{'lagged ' * bool(case.gauge.lag)}{case.gauge.probe.what}"
    spans = spans_of(case)
    values = {name: f"{value_of(spans[name], found.shares):.5g}" for name in unknowns_of(case)}
    worst = f"{found.value:.6g} ± {found.doubt:.2g} of {found.scale:.3g} at {found.shares | values}"
    return f"{case.family}; {loops}; limit on {output}; {worst}"


def summarise(results):
    """Prints the counts, and returns whether they pass. Each result holds the verdicts of one seed."""
    verdicts = [verdict for result in results for verdict in result.values()]
    kinds = Counter(verdict.kind for verdict in verdicts)
    faults = {kind: kinds[kind] for kind in ("false certificate", "false violation", "exception")}
    unconfirmed = sum(bool(verdict.failures) for verdict in verdicts) - sum(faults.values())
    decidable = [result[placing] for result in results for placing in DECIDABLE]
    undecided = [verdict for verdict in decidable if verdict.kind == "unknown"]
    share = len(undecided) / len(decidable)
    late = sum(verdict.stopped for verdict in undecided)
    seconds = [verdict.seconds for verdict in verdicts]
    print(f"{len(results)} seeds: {faults}, {unconfirmed} margins unconfirmed, {kinds['outdone']} truths outdone")
    print(f"undecided at 1%: {share:.2%} ({late} out of time), of at most {MOST_UNKNOWN:.0%} allowed")
    print(f"certify: median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s")
    return share <= MOST_UNKNOWN and not any(faults.values())


def main():
    results = []
    for seed, case, found, verdicts in run_seeds(check, seed_parser(__doc__)):
        results.append(verdicts)
        said = [
            f"{name} {one.kind}{', out of time' * one.stopped} {one.seconds:.1f} s" for name, one in verdicts.items()
        ]
        print(f"{seed} {describe(case, found)}", *said, sep="; ", flush=True)
        for placing, verdict in verdicts.items():
            for failure in verdict.failures:
                print(f"    {placing}: {failure}", flush=True)
    return int(not summarise(results))


if __name__ == "__main__":
    sys.exit(main())
