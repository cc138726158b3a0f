"""Judges `certify` on seeded walls with one to six unknowns, three ways, against a dense independent sweep.

python tests/random_boxes.py FIRST COUNT [--workers N]

The model is an explicit enthalpy scheme that shares no code with the package. The schedule has two rises, and the wall
has a peak in its heat capacity, so the worst gradient often lies inside the box. From seed 1000 on, a tenth
of the walls have four to six unknowns, and a fifth have an h that starts at zero or spans three decades.
"""

import sys
import time
import warnings
from collections import Counter, namedtuple
from itertools import product

import numba
import numpy as np
from random_furnaces import PROVED
from random_walls import run_seeds, seed_parser
from scipy.optimize import minimize

import glosolpde as gp

NAMES = "emissivity", "h", "k", "c", "offset", "initial"
WIDTH, K, DENSITY, C = 0.05, 25.0, 7800.0, 600.0
PLACINGS = {"broken": (-0.01, PROVED), "kept": (0.01, ("violated",)), "grazed": (-1e-4, PROVED)}
# `ranges` has a row for each name. The output is `weights` on the back and the face, from the time `opens` on.
Case = namedtuple("Case", "ranges times gas states capacities weights opens")
Truth = namedtuple("Truth", "value doubt scale shares")


def random_case(seed):
    rng = np.random.default_rng([seed, 22])
    wide = np.array([(0.3, 0.95), (10, 120), (0.6, 1.5), (0.7, 1.4), (-60, 60), (290, 600)], dtype=float)
    ranges = np.repeat(wide[:, :1] + np.diff(wide) * rng.uniform(0.3, 0.7, (6, 1)), 2, axis=1)
    kind = seed % 10 if seed >= 1000 else None
    chosen = rng.choice(6, 4 + seed // 10 % 3 if kind == 0 else 1 + seed % 3, replace=False)
    if kind in (1, 2):
        wide[1] = 1.5 * (kind - 1), 1500
        chosen[0] = 1
    ranges[chosen] = wide[chosen]
    times = rng.uniform(1500, 2500) * np.array([0, 0.15, rng.uniform(0.35, 0.55), 0.65, 0.8, 1])
    gas = np.array([700, 1000, 1080, 1300, 1330, 1150]) + rng.uniform(-40, 40, 6)
    peak, half, heat = rng.uniform(750, 950), rng.uniform(10, 60), rng.uniform(3e4, 1.2e5)
    states, capacities = np.array([200, peak - half, peak, peak + half, 1600]), C + np.array([0, 0, heat / half, 0, 0])
    weights, opens = [((-1, 1), 0.5), ((-1, 1), 0.3), ((-1, 1), 0.7), ((0, 1), 0), ((-1, 0), 1)][rng.integers(5)]
    return Case(ranges, times, gas, states, capacities, weights, opens * times[-1])


@numba.njit(cache=False)
def extremes(values, cells, times, gas, states, heats, back, face, opens):
    """The output's largest value in its window, and its range over the whole run."""
    emissivity, h, k, c, offset, initial = values
    dx, heats = WIDTH / cells, heats * c
    steps = int(times[-1] / (0.3 * DENSITY * C * c * dx * dx / (K * k + (600 + max(h, 100)) * dx))) + 1
    dt, spacing = times[-1] / steps, states[1] - states[0]
    y, row = np.full(cells + 1, initial), np.full(cells + 1, int((initial - states[0]) / spacing))
    heat, top, low, high = np.full(cells + 1, np.interp(initial, states, heats)), -np.inf, np.inf, -np.inf
    before, around = (back + face) * initial, np.interp((np.arange(steps) + 0.5) * dt, times, gas) + offset
    for step in range(steps):
        entering, inflow = (
            h * (around[step] - y[-1]) + emissivity * 5.670374419e-8 * (around[step] ** 4 - y[-1] ** 4),
            0.0,
        )
        for i in range(cells + 1):
            outflow = K * k * (y[i] - y[i + 1]) / dx if i < cells else -entering
            heat[i] += (inflow - outflow) * dt / (DENSITY * dx * (1.0 if 0 < i < cells else 0.5))
            inflow = outflow
            while heat[i] > heats[row[i] + 1]:
                row[i] += 1
            while heat[i] < heats[row[i]]:
                row[i] -= 1
            y[i] = states[row[i]] + spacing * (heat[i] - heats[row[i]]) / (heats[row[i] + 1] - heats[row[i]])
        now, past = back * y[0] + face * y[-1], ((step + 1) * dt - opens) / dt
        if past > -1e-6:
            top = max(top, now, now + (before - now) * min(past, 1))
        low, high, before = min(low, now), max(high, now), now
    return top, high - low


def truth(case):
    """The largest value on a dense grid, polished and then computed on fine cells. It is that of one real plant."""
    states = np.linspace(200, 1600, 14001)
    capacities = np.interp(states, case.states, case.capacities)
    heats = np.append(0, np.cumsum(capacities[1:] + capacities[:-1])) * 0.05
    (free,) = np.nonzero(np.diff(case.ranges)[:, 0])

    powers = np.where(case.ranges[free, 0] < case.ranges[free, 1] / 100, 3, 1) * (case.ranges[free, 0] >= 0)
    powers = powers.clip(1)  # a wide range is sampled more closely at its low end

    def run(shares, cells=12):
        values = case.ranges[:, 0].copy()
        values[free] += np.clip(shares, 0, 1) ** powers * np.diff(case.ranges)[free, 0]
        return extremes(values, cells, case.times, case.gas, states, heats, *map(float, case.weights), case.opens)

    grid = np.array([*product(np.linspace(0, 1, (101, 21, 9, 5, 4, 3)[len(free) - 1]), repeat=len(free))])
    starts = grid[np.argsort([-run(shares)[0] for shares in grid])[:2]]
    options = {"method": "Powell", "bounds": [(0, 1)] * len(free), "options": {"maxfev": 60, "xtol": 1e-3}}
    found = [*starts, *(minimize(lambda shares: -run(shares, 16)[0], start, **options).x for start in starts)]
    best = max(found, key=lambda shares: run(shares, 24)[0])
    (coarse, _), (fine, scale) = run(best, 40), run(best, 80)
    return Truth(fine + (fine - coarse) / 3, abs(fine - coarse), scale, best)


def question(case, level):
    one = {
        name: gp.Unknown(*row, name) if row[0] < row[1] else row[0]
        for name, row in zip(NAMES, case.ranges, strict=True)
    }
    offset = one["offset"] if isinstance(one["offset"], gp.Unknown) else gp.Disturbance(0, nominal=one["offset"])
    gas = gp.Control(bounds=(300, 1500), error=offset)
    layer = gp.Layer(WIDTH, K, DENSITY, gp.OfState(gp.Table(case.states, case.capacities)))
    face = [gp.Convection(one["h"], gas), gp.Radiation(one["emissivity"], gas)]
    wall = gp.Wall(
        [layer.scaled(conductivity=one["k"], heat_capacity=one["c"])], left=gp.HeatFlux(0), right=face, unit="K"
    )
    output = sum(weight * gp.At(x) for weight, x in zip(case.weights, (0, WIDTH), strict=True) if weight)
    limit = gp.Limit(output, upper=level, during=(case.opens, case.times[-1]), name="limit")
    return gp.Problem(wall, horizon=case.times[-1], initial=one["initial"], limits=[limit]), gp.Table(
        case.times, case.gas
    )


def check(seed):
    """The truth, and for each placing "right", "unknown" or "false", with the seconds that it took."""
    found, verdicts = truth(case := random_case(seed)), {}
    for placing, (share, wrong) in PLACINGS.items():
        level, began = found.value + share * found.scale - found.doubt * (placing == "grazed"), time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=gp.AccuracyWarning):
            status = gp.certify(*question(case, level)).status
        kind = "false" if status in wrong else "unknown" if status == "unknown" else "right"
        verdicts[placing] = kind, round(time.perf_counter() - began, 1)
    return seed, found, verdicts


def main():
    counts = Counter()
    for seed, found, verdicts in run_seeds(check, seed_parser(__doc__)):
        print(seed, f"{found.value:.6g} ± {found.doubt:.2g} at {found.shares.round(2)}", verdicts, flush=True)
        counts.update((placing, kind) for placing, (kind, _) in verdicts.items())
        counts.update(seeds=1, inside=int((abs(found.shares - 0.5) < 0.48).any()))
    print(dict(counts))
    unknown = counts["broken", "unknown"] + counts["kept", "unknown"]
    return int(any(counts[placing, "false"] for placing in PLACINGS) or unknown >= 0.04 * counts["seeds"])


if __name__ == "__main__":
    sys.exit(main())
