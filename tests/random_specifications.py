"""Judges `certify` on seeded walls with rates, conditions, following sides and laws with arguments, three ways.

python tests/random_specifications.py FIRST COUNT [--workers N]

The certificate and `simulate` are both compared with a finite-volume model that shares no code with the package. A seed
fails if the certificate claims more slack than that model shows, reports a violation that is not real or is grossly
loose or slow, if `simulate` disagrees with the model, or if anything raises.
"""

import sys
import time
import traceback
import warnings
from collections import Counter, namedtuple
from dataclasses import dataclass, replace

import numpy as np
from random_walls import run_seeds, seed_parser
from scipy.integrate import solve_ivp

import glosolpde as gp

WIDTH, K, DENSITY, C, HORIZON = 0.04, 20.0, 7800.0, 600.0, 2000.0
SIGMA = 5.670374419e-8
CELLS = 32  # of the coarser of the model's two meshes
TIMES = np.linspace(0, HORIZON, 2001)  # one a second, so that every knot and every `over` lies on them
PARTS = "rate", "condition", "following side", "signal argument", "unknown argument"
LAWS = "conductivity", "h", "source", "reaction"
RANGES = {"h": (100.0, 300.0), "k": (0.7, 1.4), "initial": (380.0, 420.0), "argument": (0.1, 0.9)}
OUTPUTS = {"back": (1, 0, 0), "face": (0, 1, 0), "spread": (-1, 1, 0), "mean": (0, 0, 1)}
ROOMS = -0.03, -0.002, 0.002, 0.03  # that a limit leaves, as shares of the swing of its output
LOOSE = 0.1  # of that swing: a certificate that gives away more is grossly loose
AGREEMENT = 1e-3  # of the wall's swing, within which `simulate` must meet the model
STEPPING = 1e-5  # of a swing, for the model's error in time
PATIENCE = 60  # seconds for one certificate, which may have to compile the time stepper

# The back, the face and the mean at the `TIMES`, extrapolated (`best`) and on the finer mesh (`fine`).
Run = namedtuple("Run", "best fine")
Outcome = namedtuple("Outcome", "seed parts status failures seconds")


@dataclass(frozen=True)
class Case:
    """A wall that is insulated at the back, its schedules, and the limit sign·output ≤ `level` + `bend`(followed).

    `signal` says how the values `drive` reach the `law`: as a "control", as a "table", or not at all. The other names
    are keys of `RANGES` and `OUTPUTS`. `span` is the range of the `condition`, and `bend` has rows (output, side).
    """

    parts: tuple[str, ...]
    knots: np.ndarray
    gas: np.ndarray
    drive: np.ndarray
    emissivity: float
    unknown: str | None
    law: str | None
    signal: str | None
    output: str
    sign: int
    over: int
    opens: int
    condition: str | None
    followed: str | None
    is_smooth: bool
    span: tuple[float, float] | None = None
    bend: np.ndarray | None = None
    level: float = 0.0


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def random_case(rng):
    """A case whose `span`, `bend` and `level` are still to be placed."""
    parts = tuple(str(part) for part in rng.choice(PARTS, rng.integers(1, 3), replace=False))
    inner = np.sort(rng.choice(np.arange(100, HORIZON, 100), 3, replace=False))
    case = Case(
        parts=parts,
        knots=np.array([0, *inner, HORIZON]),
        gas=np.array([400, rng.uniform(700, 1000), *rng.uniform(350, 1000, 3)]),
        drive=rng.uniform(0, 1, 5),
        emissivity=pick(rng, (0.0, 0.7)),
        unknown="argument" if "unknown argument" in parts else pick(rng, (None, None, "h", "k", "initial")),
        law=pick(rng, LAWS) if any("argument" in part for part in parts) else None,
        signal=pick(rng, ("control", "table")) if "signal argument" in parts else None,
        output=pick(rng, OUTPUTS),
        sign=pick(rng, (-1, 1)),
        over=pick(rng, (30, 170, 600)) if "rate" in parts else 0,
        opens=pick(rng, (0, 250, 900)),
        condition=pick(rng, OUTPUTS) if "condition" in parts else None,
        followed=pick(rng, OUTPUTS) if "following side" in parts else None,
        is_smooth=pick(rng, (False, True)),
    )
    if case.law == case.unknown == "h":  # the law takes the place of that number
        return replace(case, unknown="k")
    return case


def strength(first, second=0.5):
    """How the arguments scale a law. It peaks inside their range, so that the worst unknown need not be at an end."""
    return (0.5 + np.sin(2.6 * first)) * (0.5 + second)


def conductivity(y, *args):
    return K * (0.6 + y / 2000 * strength(*args))


def film(y, *args):
    return (60 + y / 5) * strength(*args)


def power(y, *args):
    return 1.5e6 * np.exp(-y / 600) * strength(*args)


def conversion(y, a, *args):
    return 0.05 * np.exp(-1500 / y) * (1 - a) * strength(*args)


def constants(case, value):
    """The numbers of the wall, with `value` for its unknown."""
    return {"h": 200.0, "k": 1.0, "initial": 400.0} | ({case.unknown: value} if case.unknown else {})


def finite_volumes(case, value, cells):
    """The back, the face and the mean at the `TIMES`. The state alternates temperatures and conversions."""
    given = constants(case, value)
    dx = WIDTH / cells
    volumes = np.full(cells + 1, dx)
    volumes[[0, -1]] /= 2

    def slope(t, state):
        y = state[::2]
        args = [value] if case.unknown == "argument" else []
        if case.signal:
            args.append(np.interp(t, case.knots, case.drive))
        gas = np.interp(t, case.knots, case.gas)
        k = conductivity((y[1:] + y[:-1]) / 2, *args) if case.law == "conductivity" else K
        h = film(y[-1], *args) if case.law == "h" else given["h"]
        inward = np.zeros(cells + 2)
        inward[1:-1] = given["k"] * k * (y[1:] - y[:-1]) / dx
        inward[-1] = h * (gas - y[-1]) + case.emissivity * SIGMA * (gas**4 - y[-1] ** 4)
        heating = (inward[1:] - inward[:-1]) / volumes
        change = np.zeros(len(state))
        if case.law == "source":
            heating += power(y, *args)
        if case.law == "reaction":
            change[1::2] = conversion(y, state[1::2], *args)
            heating += 4e8 * change[1::2]
        change[::2] = heating / (DENSITY * C)
        return change

    states = [np.tile([given["initial"], 0.0], cells + 1)]
    for start, end in zip(case.knots[:-1], case.knots[1:], strict=True):
        t = TIMES[int(start) + 1 : int(end) + 1]
        run = solve_ivp(slope, (start, end), states[-1], "LSODA", t, rtol=1e-9, atol=1e-8, lband=2, uband=2)
        assert run.success, run.message
        states.extend(run.y.T)
    y = np.array(states)[:, ::2]
    return np.array([y[:, 0], y[:, -1], y @ volumes / WIDTH])


def model(case, value):
    coarse = finite_volumes(case, value, CELLS)
    fine = finite_volumes(case, value, 2 * CELLS)
    return Run(fine + (fine - coarse) / 3, fine)


def read(name, curves):
    return np.dot(OUTPUTS[name], curves)


def limited(case, curves):
    """sign·output, or its rate, at the `TIMES`. A rate means nothing before `over`."""
    y = case.sign * read(case.output, curves)
    return (y - np.interp(TIMES - case.over, TIMES, y)) / case.over if case.over else y


def allowed(case, z):
    """sign·side where the followed output is z: a broken line through `bend`, or a wave as high as that."""
    places, heights = case.bend
    if case.is_smooth:
        return case.level + heights[2] * np.sin(5 * (z - places[1]) / (places[-2] - places[1]))
    return case.level + np.interp(z, places, heights)


def least_slack(case, curves, widening=0.0):
    """The least slack of one run, with the condition's range wider by `widening` at each end; inf if it never holds."""
    t = np.linspace(max(case.opens, case.over), HORIZON, 20001)
    if case.condition:
        z = read(case.condition, curves)
        ends = np.add(case.span, (-widening, widening))
        inside = np.interp(t, TIMES, z)
        crossings = []
        for gap in inside - ends[:, None]:
            (k,) = np.nonzero(gap[:-1] * gap[1:] < 0)
            crossings.extend(t[k] + (t[k + 1] - t[k]) * gap[k] / (gap[k] - gap[k + 1]))
        t = np.append(t[(ends[0] <= inside) & (inside <= ends[1])], crossings)
    side = allowed(case, np.interp(t, TIMES, read(case.followed, curves))) if case.followed else case.level
    return np.min(side - np.interp(t, TIMES, limited(case, curves)), initial=np.inf)


def swing(case, runs):
    return np.ptp([limited(case, run.best)[case.over :] for run in runs])


def placed(case, runs, rng):
    """The `case` with a condition that some of the `runs` meet, and with a limit that they nearly keep or break."""
    if case.condition:
        z = read(case.condition, pick(rng, runs).best)[max(case.opens, case.over) :]
        shares = rng.uniform(-0.1, 0.6) + np.array([0, rng.uniform(0.15, 0.6)])
        case = replace(case, span=tuple(z.min() + np.ptp(z) * shares))
    if case.followed:
        z = np.array([read(case.followed, run.best) for run in runs])
        places = z.min() + np.ptp(z) * np.array([-1, 0, 0.3, 0.6, 1, 2])
        case = replace(case, bend=np.array([places, swing(case, runs) * rng.uniform(-0.5, 0.5, 6)]))
    slack = min(least_slack(case, run.best) for run in runs)
    return replace(case, level=pick(rng, ROOMS) * swing(case, runs) - slack)


def output_of(name):
    back = gp.At(0)
    face = gp.At(WIDTH)
    return {"back": back, "face": face, "spread": face - back, "mean": gp.Mean()}[name]


def limit_of(case):
    output = gp.Rate(output_of(case.output), case.over) if case.over else output_of(case.output)
    side = case.sign * case.level
    if case.followed:
        table = gp.Table(case.bend[0], case.sign * (case.level + case.bend[1]))
        function = (lambda z: case.sign * allowed(case, z)) if case.is_smooth else table
        side = gp.OfState(function, of=output_of(case.followed))
    return gp.Limit(
        output,
        **{"upper" if case.sign > 0 else "lower": side},
        during=(case.opens, HORIZON) if case.opens else None,
        when=(output_of(case.condition), *case.span) if case.condition else None,
        name="limit",
    )


def question(case):
    """The problem and its schedules."""
    given = constants(case, gp.Unknown(*RANGES[case.unknown], "unknown") if case.unknown else None)
    gas = gp.Control(bounds=(300, 1100), name="gas")
    schedules = {"gas": gp.Table(case.knots, case.gas)}
    args = (given["argument"],) if case.unknown == "argument" else ()
    if case.signal == "table":
        args += (gp.Table(case.knots, case.drive),)
    if case.signal == "control":
        args += (gp.Control(bounds=(0, 1), name="drive"),)
        schedules["drive"] = gp.Table(case.knots, case.drive)
    k = gp.OfState(conductivity, args=args) if case.law == "conductivity" else K
    h = gp.OfState(film, args=args) if case.law == "h" else given["h"]
    reaction = gp.Reaction(conversion, 4e8, 0, args=args) if case.law == "reaction" else None
    sources = [gp.Source(1, gp.OfState(power, args=args))] if case.law == "source" else []
    layer = gp.Layer(WIDTH, k, DENSITY, C, reaction=reaction)
    if case.unknown == "k":
        layer = layer.scaled(conductivity=given["k"])
    face = [gp.Convection(h, gas)]
    if case.emissivity:
        face.append(gp.Radiation(case.emissivity, gas))
    wall = gp.Wall([layer], left=gp.HeatFlux(0), right=face, sources=sources, unit="K")
    return gp.Problem(wall, horizon=HORIZON, initial=given["initial"], limits=[limit_of(case)]), schedules


def slack_range(case, run):
    """The least slack of one `run` as (at least, at most), given the model's own error."""
    blur = np.abs(read(case.condition, run.best - run.fine)).max() if case.condition else 0.0
    doubt = STEPPING * swing(case, [run])
    found = [least_slack(case, curves, widening) for curves in run for widening in (-blur, blur)]
    return min(found) - doubt, max(found) + doubt


def simulation_failures(case, problem, schedules, value, run):
    """Where `simulate` leaves the model's `run` for one `value` of the unknown."""
    simulation = gp.simulate(problem.given({"unknown": value}) if case.unknown else problem, schedules)
    samples = np.arange(max(case.over, 50), len(TIMES), 50)
    found = case.sign * simulation(limit_of(case).output, TIMES[samples])
    gap = np.abs(found - limited(case, run.best)[samples]).max()
    if not gap <= AGREEMENT * np.ptp(run.best) / (case.over or 1):
        yield f"simulation: {gap:.3g} from the model at {value}"


def certificate_failures(case, result, runs):
    """Where a certificate contradicts the model's `runs`, which include that of its own worst case."""
    margin = result.margins["limit"]
    error = margin.mesh_error or 0.0
    low, high = np.min([slack_range(case, run) for run in runs], axis=0)
    figures = f"slack {margin.slack:.6g} ± {error:.2g}, model {low:.6g} to {high:.6g}, swing {swing(case, runs):.3g}"
    if not margin.slack - error <= high or (result.status in ("optimal", "feasible") and high < 0):
        yield f"false certificate: {figures}"
    if result.status == "violated" and low > 0:
        yield f"false violation: {figures}"
    if margin.slack - error < low - LOOSE * swing(case, runs):
        yield f"loose: {figures}"


def prepared(seed):
    """The case of a `seed`, and the model's runs by the value of the unknown."""
    rng = np.random.default_rng([seed, 31])
    case = random_case(rng)
    values = np.linspace(*RANGES[case.unknown], 5).tolist() if case.unknown else [None]
    runs = {value: model(case, value) for value in values}
    return placed(case, list(runs.values()), rng), runs


def judged(case, runs):
    """The certificate's status, and all failures."""
    problem, schedules = question(case)
    failures = []
    for value in list(runs)[::3]:
        failures.extend(simulation_failures(case, problem, schedules, value, runs[value]))
    result = gp.certify(problem, schedules, tol=0.01, time_limit=PATIENCE, progress=False)
    if result.stopped:
        failures.append(f"slow: not settled in {PATIENCE} s")
    worst = result.margins["limit"].given.get("unknown")
    if case.unknown and worst not in runs:
        runs = runs | {worst: model(case, worst)}
    failures.extend(certificate_failures(case, result, list(runs.values())))
    return result.status, failures


def check(seed):
    began = time.perf_counter()
    case, runs = prepared(seed)
    try:
        with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
            status, failures = judged(case, runs)
    except Exception:
        status = "raised"
        failures = [traceback.format_exc(limit=-3)]
    parts = ", ".join(filter(None, [*case.parts, case.law, case.unknown and f"unknown {case.unknown}"]))
    return Outcome(seed, parts, status, failures, time.perf_counter() - began)


def main():
    counts = Counter(seeds=0, failed=0)
    for seed, parts, status, failures, seconds in run_seeds(check, seed_parser(__doc__)):
        print(seed, f"({parts}) {status}, {seconds:.1f} s", *(f"FAILED {one}" for one in failures), flush=True)
        counts.update([status], seeds=1, failed=int(bool(failures)))
    print(dict(counts))
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
