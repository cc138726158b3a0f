"""Judges `certify` on seeded blocks, three ways, against an independent model.

python tests/random_blocks.py FIRST COUNT [--workers N]

Even seeds are linear, and the seeds take turns at the `HARDSHIPS`. The truth is a range: its `low` is reached by an
admissible run, and nothing passes its `high`. The two differ only for a drifting h, and for a difference under drift
on a nonlinear block. A broken limit is placed from `low`, and a kept one from `high`.
To look into one verdict, call `gp.certify(*question(*solved_case(seed), "broken"))`.
"""

import sys
import time
import warnings
from collections import Counter, namedtuple
from functools import partial
from itertools import count

import numpy as np
from block_model import Body, Face, Model, Patch, Sheet, Signal, capacity, conductivity
from random_walls import run_seeds, seed_parser
from scipy.integrate import simpson
from scipy.optimize import minimize_scalar
from three_way import DECIDABLE, PLACINGS, Verdict, kind_of

import glosolpde as gp

HARDSHIPS = "plain", "high Biot", "narrow source", "thin layer", "slender", "held corner", "inner peak"
PATIENCE = 40  # seconds for one call
# The limit is on sign times `what`, from the time `opens` on. `where` holds points, or a band in x. An `exposed`
# output is integrated. If `unknown` is a side, its h is a fixed number within 40% of the stated one.
Case = namedtuple("Case", "body what where exposed sign opens unknown")
Truth = namedtuple("Truth", "low high doubt scale")


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def bell(x0, z0, width, x, z):
    return np.exp(-((x - x0) ** 2 + (z - z0) ** 2) / width**2)


def rectangle(xs, zs, x, z):
    return 1.0 * ((xs[0] < x) & (x < xs[1]) & (zs[0] < z) & (z < zs[1]))


def random_patch(rng, length, height, is_narrow, drifts):
    """A source that alone raises its middle by about 100 K."""
    x0, z0 = rng.uniform(0.2, 0.8, 2) * (length, height)
    width = min(length, height) * (between(rng, 0.01, 0.05) if is_narrow else rng.uniform(0.1, 0.19))
    power = 2000 / width**2 * rng.uniform(0.3, 1.5, 5)
    signal, ends = Signal(power, drifts * 0.1 * power[0]), np.array([-width, width])
    if rng.random() < 0.4:
        return Patch(partial(rectangle, x0 + ends, z0 + ends), signal, x0 + ends, z0 + ends)
    ends = np.outer([1, 3], ends).ravel() if is_narrow else ends
    return Patch(partial(bell, x0, z0, width), signal, x0 + ends, z0 + ends)


def random_body(rng, is_linear, hardship, drifts):
    def sheet(thickness, k):
        laws = (0, 0) if is_linear else (rng.uniform(-0.6, 0.8), rng.choice([0, rng.uniform(0.2, 1.5)]))
        return Sheet(round(thickness, 5), k, rng.uniform(2e6, 5e6), *laws)

    def face(kind):
        error = drifts * rng.choice([0, rng.uniform(2, 15)])
        if kind == "flux":
            return Face(kind, Signal(rng.uniform(-60, 120, 5) * unit, error * unit))
        signal = Signal(np.append(rng.choice([600, 600, 700]), rng.uniform(450, 1100, 4)), error)
        if kind == "held":
            return Face(kind, signal)
        h = unit * (between(rng, 30, 1000) if hardship == "high Biot" else between(rng, 0.2, 8))
        glow, spread = rng.choice([0, 0.8]), drifts * rng.choice([0, 0, 0.3])
        return Face(kind, signal, h) if is_linear else Face(kind, signal, h, glow, spread)

    sheets = [sheet(rng.uniform(0.02, 0.05), between(rng, 8, 45)) for _ in range(rng.choice([1, 1, 2]))]
    if hardship == "thin layer":
        sheets.insert(rng.integers(2), sheet(between(rng, 2e-4, 2e-3), between(rng, 0.3, 300)))
    sheets[:-1] = [one._replace(contact=rng.choice([0, between(rng, 1e-4, 3e-3)])) for one in sheets[:-1]]
    length = sum(one.thickness for one in sheets)
    ratio = between(rng, 8, 40) ** rng.choice([-1, 1]) if hardship == "slender" else between(rng, 0.5, 2)
    small = min(length, height := round(length * ratio, 5))
    unit, radius = 20 / small, [None, None, 0.0, length * between(rng, 0.05, 2)][rng.integers(4)]
    kinds = [*rng.choice(["", "gas", "flux", "held"], 4, p=[0.4, 0.4, 0.1, 0.1])]
    kinds[1], kinds[3] = ("held", "held") if hardship == "held corner" else ("gas", kinds[3] or "gas")
    faces = [face(kind) if kind and (side or radius != 0) else None for side, kind in enumerate(kinds)]
    if hardship == "held corner" and rng.random() < 0.5:
        faces[3] = faces[1]
    knots = round(small**2 * 2e5 * between(rng, 0.1, 2), 2) * np.array([0, *np.sort(rng.uniform(0.05, 0.95, 3)), 1])
    patches, initial = [], 600.0
    if hardship in ("narrow source", "inner peak"):
        patches = [random_patch(rng, length, height, hardship == "narrow source", drifts)]
        faces = [one and one._replace(signal=one.signal._replace(values=one.signal.values * 0 + 600)) for one in faces]
        faces = [None if one and one.kind == "flux" else one for one in faces]
    elif rng.random() < 0.3:
        a, b = rng.uniform(1, 5, 2) / (length, height)
        initial = lambda x, z: 600 + 60 * np.cos(a * x) * np.sin(b * z + 1)  # noqa: E731
    return Body(sheets, height, faces, knots, initial, drifts * rng.choice([0, rng.uniform(2, 15)]), patches, radius)


def random_case(seed, attempt=0):
    rng, hardship = np.random.default_rng([seed, attempt, 25]), HARDSHIPS[seed % len(HARDSHIPS)]
    body = random_body(rng, seed % 2 == 0, hardship, rng.random() < 0.7)
    length = sum(sheet.thickness for sheet in body.sheets)
    points = [tuple(rng.choice([0, 1, *rng.uniform(0, 1, 2)], 2) * (length, body.height)) for _ in range(2)]
    what = rng.choice(["at", "difference", "mean", "everywhere"], p=[0.25, 0.25, 0.1, 0.4])
    sign, exposed = int(rng.choice([1, 1, -1])), what != "difference" and rng.random() < 0.2
    if body.patches and rng.random() < 0.7:
        what, sign = "everywhere", 1
    band = (0, length) if rng.random() < 0.6 else (rng.uniform(0, 0.45) * length, rng.uniform(0.55, 1) * length)
    where = {"at": points[:1], "difference": points}.get(what, band)
    opens = rng.choice([0, rng.uniform(0.2, 0.9), 0 if exposed else 1])
    if what == "difference" and body.band:
        opens = max(opens, 0.2)  # the model cannot follow a band's worst start at first
    unknown = 1 if body.faces[1].kind == "gas" and not body.faces[1].spread and rng.random() < 0.12 else None
    return Case(body, str(what), where, exposed, sign, opens * body.knots[-1], unknown)


def exposure_rate(y):
    return np.exp((y - 800) / 150)


def signals_of(body):
    return list({id(part.signal): part.signal for part in (*body.faces, *body.patches) if part}.values())


def is_linear(body):
    return not any(sheet.tilt for sheet in body.sheets)


def linear_swing(model, weights, t, nominal):
    """The most that the uncertainties add to an output at each time: the variation of each step response."""
    body, total = model.body, 0 * t
    for signal in (signal for signal in signals_of(body) if signal.error):
        step = np.tensordot(model.run(t, 1.0, only=signal) - nominal, weights)
        total += np.cumsum(np.abs(np.diff(step, prepend=0)))
    if body.band:
        masses = model.masses(0.0)  # conduction is symmetric, so the adjoint is a run from the weights
        size = 100 / np.abs(kick := weights.ravel() / masses * model.free).max(initial=1e-300) * 1e3
        adjoint = (model.run(t, start=nominal[0].ravel() + size * kick) - nominal) / size
        total += body.band * np.abs(adjoint).reshape(len(t), -1) @ masses
    return total


def worst(case, degree, factor=1.0):
    """The `low`, `high` and `scale` of the truth on one mesh, with the unknown h at a `factor` of its middle."""
    body, sign, horizon = case.body, case.sign, case.body.knots[-1]
    faces = [face._replace(h=face.h * factor) if k == case.unknown else face for k, face in enumerate(body.faces)]
    model = Model(body := body._replace(faces=faces), degree)
    t = np.linspace(0, 1, 50 * degree) * horizon
    t = np.unique([*t, *body.knots, case.opens, *np.geomspace(1e-4, 0.05, 10 * degree) * horizon])
    due, spreads = t >= case.opens, any(face and face.spread for face in faces)
    if case.what == "difference":
        plus, minus = (model.point(*point) for point in case.where[::sign])
        values = np.tensordot(nominal := model.run(t), plus - minus)
        if is_linear(body):
            return *[(values + linear_swing(model, plus - minus, t, nominal))[due].max()] * 2, np.ptp(values)
        if not (spreads or body.band or any(signal.error for signal in signals_of(body))):
            return *[values[due].max()] * 2, np.ptp(values)
        hot, cold = (model.run(t, mode, pointwise=True) for mode in (1.0, -1.0))
        real = [model.run(t, mode) for mode in (1.0, -1.0)] if spreads else [hot, cold]
        low = max(np.tensordot(run, plus - minus)[due].max() for run in (nominal, *real))
        return low, (np.tensordot(hot, plus) - np.tensordot(cold, minus))[due].max(), np.ptp(values)
    tops = []
    for pointwise in [False, True][: 1 + spreads]:
        states = model.run(t, float(sign), pointwise=pointwise)
        if case.what == "everywhere":
            values = model.everywhere(states, *case.where)
        else:
            weights = model.point(*case.where[0]) if case.what == "at" else model.mean(*case.where)
            values = np.tensordot(states, weights)[:, None]
        read = simpson(exposure_rate(values[due]), x=t[due], axis=0) if case.exposed else values[due]
        tops.append((sign * read).max())
    if not (states.min() > 200 and states.max() < 1700):
        return np.nan, np.nan, np.nan
    return tops[0], max(tops), abs(tops[0]) if case.exposed else np.ptp(values)


def truth(case, degrees=(3, 4)):
    """None if the run leaves the range of the laws, or the model cannot tell 0.2% of the output's range."""
    factors = [1.0, 1.0]
    if case.unknown is not None:
        tried = {factor: worst(case, 2, factor) for factor in np.linspace(0.6, 1.4, 5)}
        factors = [max(tried, key=lambda factor, k=k: tried[factor][k]) for k in (0, 1)]
        if 0.61 < (best := factors[1]) < 1.39:
            search = {"bounds": (best - 0.2, best + 0.2), "options": {"xatol": 0.02}}
            factors[1] = minimize_scalar(lambda factor: -worst(case, 2, factor)[1], **search).x
    coarse, fine = (np.max([worst(case, degree, factor) for factor in set(factors)], axis=0) for degree in degrees)
    doubt, scale = 2 * np.abs(fine - coarse)[:2].max() + 3e-5 * fine[2], fine[2]
    return Truth(*fine[:2], doubt, scale) if doubt < 2e-3 * scale and (case.exposed or scale > 5) else None


def is_on_a_clash(case):
    body = case.body
    ends = (0, sum(sheet.thickness for sheet in body.sheets), 0, body.height)
    for x, z in case.where if case.what in ("at", "difference") else ():
        touched = [face for face, end, at in zip(body.faces, ends, (x, x, z, z), strict=True) if face and end == at]
        if len({id(face) for face in touched if face.kind == "held"}) == 2:
            return True
    return False


def solved_case(seed):
    cases = (random_case(seed, attempt) for attempt in count())
    return next((case, found) for case in cases if not is_on_a_clash(case) and (found := truth(case)))


def to_block(body, unknown=None):
    """The block, and the schedule of its right side, which is a control named "v"."""
    told, right = {}, body.faces[1].signal
    for k, signal in enumerate(signals_of(body)):
        table = gp.Table(body.knots, signal.values)
        told[id(signal)] = gp.Disturbance(signal.error, nominal=table, name=f"w{k}") if signal.error else table
    told[id(right)] = gp.Control(bounds=(0, 2000), error=gp.Disturbance(right.error) if right.error else None, name="v")

    def side(k, face):
        if not face:
            return None if k == 0 and body.radius == 0 else gp.HeatFlux(0)
        signal, h = told[id(face.signal)], face.h
        if face.kind != "gas":
            return (gp.Dirichlet if face.kind == "held" else gp.HeatFlux)(signal)
        if face.spread:
            h = gp.Between(h * (1 - face.spread), h * (1 + face.spread))
        convection = gp.Convection(gp.Unknown(0.6 * h, 1.4 * h, "h") if k == unknown else h, signal)
        return [convection, gp.Radiation(face.emissivity, signal)] if face.emissivity else convection

    def layer(sheet):
        k = gp.OfState(partial(conductivity, sheet)) if sheet.tilt else sheet.conductivity
        c = gp.OfState(partial(capacity, sheet)) if sheet.bump else sheet.capacity
        return gp.Layer(sheet.thickness, k, 1, c, contact_resistance=sheet.contact)

    parts = {name: side(k, body.faces[k]) for k, name in enumerate(("left", "right", "bottom", "top"))}
    parts["sources"] = [gp.Source(patch.shape, told[id(patch.signal)]) for patch in body.patches]
    parts |= {} if body.radius is None else {"geometry": "cylinder", "inner_radius": body.radius}
    block = gp.Block([layer(sheet) for sheet in body.sheets], body.height, unit="K", **parts)
    return block, gp.Table(body.knots, right.values)


def level_of(found, placing):
    """A graze is smaller than the truth's doubt may be, so it is measured from the least that the worst can be."""
    start = found.high if placing == "kept" else found.low - found.doubt * (placing == "grazed")
    return start + PLACINGS[placing][0] * found.scale


def question(case, found, placing):
    """The problem and its schedule, with the limit named "limit"."""
    body, (block, schedule) = case.body, to_block(case.body, case.unknown)
    if case.what in ("mean", "everywhere"):
        output = (gp.Mean if case.what == "mean" else gp.Everywhere)(*case.where)
    else:
        output = gp.At(*case.where[0]) if case.what == "at" else gp.At(*case.where[0]) - gp.At(*case.where[1])
    side = {"upper" if case.sign > 0 else "lower": case.sign * level_of(found, placing)}
    output, horizon = gp.Exposure(output, exposure_rate) if case.exposed else output, body.knots[-1]
    limit = gp.Limit(output, during=(case.opens, horizon), name="limit", **side)
    return gp.Problem(block, horizon=horizon, initial=body.initial, initial_error=body.band, limits=[limit]), schedule


def judge(case, found, placing, time_limit):
    """The verdict, and its kind. A "false margin" has the right status, and a slack that its error does not excuse."""
    began, level = time.perf_counter(), level_of(found, placing)
    try:
        with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
            result = gp.certify(*question(case, found, placing), time_limit=time_limit, progress=False)
    except Exception as raised:
        return Verdict(placing, f"raised {raised!r:.300}", np.nan, np.nan, np.nan, 0.0), "exception"
    margin = result.margins.get("limit")
    slack, error = (margin.slack, margin.mesh_error or 0) if margin else (np.nan, np.nan)
    verdict = Verdict(placing, result.status, level - found.low, slack, error, time.perf_counter() - began)
    kind = kind_of(verdict)
    if kind == "unknown" and result.stopped:
        return verdict, "out of time"
    if kind != "false" and result.status != "violated" and slack - error > verdict.true_slack + found.doubt:
        return verdict, "false margin"
    is_loose = found.high - found.low > 2e-3 * found.scale
    return verdict, "unknown under drift" if kind == "unknown" and is_loose else kind


def check(seed, time_limit=PATIENCE):
    """The model's doubt is an estimate too, so a false verdict counts only if it stays so against a finer truth."""
    case, found = solved_case(seed)
    verdicts = [judge(case, found, placing, time_limit) for placing in PLACINGS]
    if any("false" in kind for _, kind in verdicts) and (finer := truth(case, (5, 7))):
        found, verdicts = finer, [judge(case, finer, placing, time_limit) for placing in PLACINGS]
    what = f"{seed} {'non' * (seed % 2)}linear, {HARDSHIPS[seed % len(HARDSHIPS)]}, {case.what}"
    return what + ", exposure" * case.exposed + ", unknown h" * (case.unknown is not None), found, verdicts


def main():
    counts = Counter()
    for what, found, verdicts in run_seeds(check, seed_parser(__doc__)):
        known = f"{found.low:.6g} + {found.high - found.low:.2g} ± {found.doubt:.2g} of {found.scale:.3g}"
        said = [
            f"{one.placing} {kind} {one.seconds:.1f} s"
            + f" ({one.status}: {one.slack:.3g} ± {one.mesh_error:.2g} for {one.true_slack:.3g})" * (kind != "right")
            for one, kind in verdicts
        ]
        print(what, known, *said, sep="; ", flush=True)
        counts.update(["seeds", *(f"{one.placing} {kind}" for one, kind in verdicts)])
    print(dict(sorted(counts.items())))
    unknown = sum(counts[f"{placing} unknown"] for placing in DECIDABLE)
    return int(any("false" in key or "exception" in key for key in counts) or unknown > 0.1 * counts["seeds"])


if __name__ == "__main__":
    sys.exit(main())
