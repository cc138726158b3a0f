"""Jobs with rates, conditions and laws that take arguments, whose answers are known from independent models."""

import numpy as np

import glosolpde as gp

PER_HOUR = 1 / 3600
KILN = gp.Table([0, 3600, 61200, 79200, 90000], [516, 516, 426, 150, 150])
POTENTIAL = gp.Table([0, 14400, 15000, 25200], [1.15, 1.15, 0.8, 0.8])
FURNACE = gp.Table([0, 18000, 21600, 25200], [930, 930, 850, 850])
SPEED = gp.Table([0, 60, 120, 400], [1, 1, 0.2, 0.2])
CURRENT = gp.Table([0, 600, 1200], [60, 120, 120])


def at_end(horizon, output, name, **sides):
    return gp.Limit(output, during=(horizon, horizon), name=name, **sides)


def glass(kiln, limits, horizon=90000, h=None):
    face = [gp.Convection(h or gp.Unknown(5, 12, name="h"), kiln), gp.Radiation(0.85, kiln)]
    slab = gp.Wall([gp.Layer(0.025, 1.3, 2500, 1100)], left=gp.HeatFlux(0), right=face, unit="°C")
    return gp.Problem(slab, horizon=horizon, initial=516, limits=limits)


def diffusivity(carbon, celsius):
    """Of carbon in austenite, by Tibbetts (1980)."""
    return 0.47e-4 * np.exp(-1.6 * carbon - (37000 - 6600 * carbon) / (1.987 * (celsius + 273.15)))


def gear(potential, furnace, limits, horizon=25200):
    steel = gp.Layer(0.004, gp.OfState(diffusivity, args=(furnace,)), 1, 1)
    wall = gp.Wall([steel], left=gp.Convection(1.5e-7, potential), right=gp.HeatFlux(0), unit="wt%")
    return gp.Problem(wall, horizon=horizon, initial=0.2, limits=limits)


def blown(y, speed):
    return 20 + 400 * speed**0.8


def fan(speed, limits, horizon=400):
    cooled = gp.Convection(gp.OfState(blown, args=(speed,)), 30)
    wall = gp.Wall([gp.Layer(0.01, 30, 7850, 600)], left=gp.HeatFlux(0), right=cooled, unit="°C")
    return gp.Problem(wall, horizon=horizon, initial=850, limits=limits)


def joule(y, current):
    return 6 * current**2 * np.exp(-0.03 * y)


def cell(current, limits, horizon=1200):
    source = gp.Source(1, gp.OfState(joule, args=(current,)))
    layers = [gp.Layer(0.02, 0.9, 2200, 1000)]
    wall = gp.Wall(layers, left=gp.HeatFlux(0), right=gp.Convection(10, -20), sources=[source], unit="°C")
    return gp.Problem(wall, horizon=horizon, initial=-20, limits=limits)


def annealing(horizon):
    kiln = gp.Control(bounds=(100, 540), start=516, rate=120 * PER_HOUR, basis=gp.Ramps(12), name="kiln")
    slow = gp.Limit(gp.Rate(gp.At(0), 600), lower=-5 * PER_HOUR, when=(gp.At(0), 425, 516), name="cooling")
    return glass(kiln, [slow, at_end(horizon, gp.Everywhere(), "cold", upper=200)], horizon)


def carburising(horizon):
    potential = gp.Control(bounds=(0.6, 1.2), basis=gp.Ramps(10), name="potential")
    furnace = gp.Control(bounds=(850, 950), start=880, rate=100 * PER_HOUR, basis=gp.Ramps(10), name="furnace")
    limits = [
        gp.Limit(gp.At(0), upper=1.05, name="carbides"),
        at_end(horizon, gp.At(0), "surface", lower=0.75, upper=0.85),
        at_end(horizon, gp.At(0.0008), "case", lower=0.4),
        at_end(horizon, gp.Command(furnace), "quench", upper=860),
    ]
    return gear(potential, furnace, limits, horizon)


def preheating(horizon):
    current = gp.Control(bounds=(0, 200), basis=gp.Ramps(8), name="current")
    allowed = gp.OfState(gp.Table([-25, 0, 40], [60, 120, 200]), of=gp.At(0.02))
    limits = [
        gp.Limit(gp.Command(current), upper=allowed, name="plating"),
        gp.Limit(gp.At(0) - gp.At(0.02), upper=4, name="spread"),
        at_end(horizon, gp.Everywhere(), "warm", lower=10),
    ]
    return cell(current, limits, horizon)
