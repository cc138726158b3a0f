"""Checks that use only the public interface and `simulate`, never the certifier's internals."""

import numpy as np
import pytest

import glosolpde as gp


def seeded(seeds, quick):
    """Run a test for each seed. Those after the first few `quick` ones are left to `make test-slow`."""
    cases = [pytest.param(seed, marks=[pytest.mark.slow] * (k >= quick)) for k, seed in enumerate(seeds)]
    return pytest.mark.parametrize("seed", cases)


def overlaps(solution, low, high, widen=0.0):
    return solution.lower - widen <= high and solution.upper + widen >= low


def output_values(output, y, t, places):
    """An output of a simulation, with a row for each position."""
    if isinstance(output, gp.Everywhere):
        low, high = output.span(places[-1])
        return y(places[(places >= low) & (places <= high)], t)
    return np.sum([weight * y([term.x], t) for weight, term in output.terms], axis=0)


def excess(limit, y, horizon, places, times=()):
    """The largest sampled excess of a limit with constant sides."""
    start, end = limit.during or (0, horizon)
    values = output_values(limit.output, y, np.append(np.linspace(start, end, 801), times), places)
    return max(
        -np.inf if limit.upper is None else values.max() - limit.upper,
        -np.inf if limit.lower is None else limit.lower - values.min(),
    )


def replay(result, margin, space):
    return gp.simulate(
        result.problem, result.control, margin.disturbance, initial=margin.initial, plant=margin.plant, space=space
    )


def replay_cost(result):
    options = {"initial": result.worst_initial, "plant": result.worst_plant, "space": result.space}
    return gp.simulate(result.problem, result.control, result.worst_disturbance, **options).cost


def random_signal(w, horizon, rng):
    """An admissible disturbance that presses on its bounds."""
    low, high = w.span
    if w.basis is None:
        switches = np.sort(rng.uniform(0, horizon, rng.integers(0, 4)))
        values = rng.choice([low, high], len(switches) + 1)
        return gp.Table([0, *np.repeat(switches, 2), horizon], np.repeat(values, 2))
    functions, t = w.basis.functions(horizon), np.linspace(0, horizon, 20001)
    wave = functions @ rng.normal(size=functions.shape[0])
    base = (low + high) / 2 if w.start is None else w.start
    offset = 0 if w.start is None else wave(0.0)
    values = wave(t) - offset
    gain = 0.9999 * min((high - base) / max(values.max(), 1e-9), (base - low) / max(-values.min(), 1e-9))
    return lambda time: base + gain * (wave(time) - offset)


def random_problem(seed, *, track=False):
    """A small problem that mixes the kinds of end, signal, limit and cost; the zero command is feasible."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def noise():
        basis = pick(None, None, gp.Legendre(4), gp.Ramps(3), gp.Steps(3), gp.Sinusoids(3))
        size = rng.uniform(0.01, 0.1)
        return gp.Disturbance(
            pick(size, (-0.3 * size, size)), weight=pick(0, 0.01, 0.3), basis=basis, start=basis and pick(None, 0)
        )

    basis = pick(gp.Legendre(5), gp.Ramps(5), gp.Steps(4), gp.Splines(3), gp.Sinusoids(5))
    heater = gp.Control(
        **{pick("bounds", "delivered"): (-1, 1.5)},
        error=pick(None, noise(), noise()),
        weight=pick(0, 1e-3, 0.1),
        price=pick(0, 0, 0.01),
        start=pick(None, 0),
        rate=pick(None, 4) if basis.derivatives else None,
        basis=basis,
    )
    wave = rng.uniform(1, 6)
    plant = gp.Parabolic(
        diffusion=pick(0.3, lambda x: 0.2 + 0.3 * x, lambda x: 0.5 if x < 0.4 else 0.2),
        advection=pick(0, 0.7),
        reaction=pick(0, -0.5, 0.4),
        left=pick(gp.Dirichlet(0), gp.Neumann(noise()), gp.Robin(-1, 2, noise())),
        right=pick(gp.Dirichlet(heater), gp.Neumann(heater), gp.Robin(1, 1, heater)),
        sources=pick([], [gp.Source(lambda x: np.cos(wave * x), noise())]),
    )
    limits = [
        gp.Limit(gp.At(0.8), upper=0.45, during=pick(None, (0.3, 0.9))),
        gp.Limit(gp.At(0.9) - gp.At(0.2), lower=-0.6, upper=0.6),
        gp.Limit(gp.Everywhere(0.1, 0.9), upper=0.55, during=pick(None, (1, 1))),
    ]
    return gp.Problem(
        plant,
        horizon=1,
        initial=lambda x: 0.1 * np.sin(np.pi * x),
        target=pick(lambda x: 0.7 * x, 0.5) if not track or rng.random() < 0.5 else None,
        initial_error=pick(0, 0, 0.02),
        limits=[limit for limit in limits if rng.random() < 0.4],
        track=[gp.Track(pick(gp.At(0.6), gp.Mean(), gp.Everywhere()), lambda t: 0.5 * t)] if track else [],
    )


def tank(signal, size=1):
    """y′ = −y + signal, whose answers are known in closed form. State k of `size` takes the share 1/(k + 1)."""
    return gp.StateSpace(-np.eye(size), sources=[gp.Source(1 / np.arange(1, size + 1), signal)])


def heated_wall(segments=24, horizon=7200, gradient=120, **wall):
    gas = gp.Control(
        bounds=(300, 1300), start=400, rate=0.5, price=1, basis=gp.Ramps(segments), error=gp.Disturbance(5)
    )
    ends = {"left": gp.Convection(200, gas), "right": gp.Convection(5, gp.Disturbance(10, nominal=300))}
    limits = [
        gp.Limit(gp.At(0) - gp.At(0.1), upper=gradient, name="gradient"),
        gp.Limit(gp.Everywhere(), lower=785, upper=815, during=(horizon, horizon), name="soak"),
    ]
    plant = gp.Wall([gp.Layer(0.1, 30, 7850, 650)], **ends | wall)
    return gp.Problem(plant, horizon=horizon, initial=300, initial_error=5, limits=limits)
