"""A small job, and files for it, for the tests of what is judged."""

import glosolpde as gp

FACE, CORE = gp.At(0), gp.At(0.02)


def job(unit="°C", names=("gas",), cap=250, **changes):
    """A plate that a gas at 200 °C warms in time. At 400 °C the gas breaks `face`."""
    zero = 273.15 * (unit == "K")
    gases = [gp.Control(bounds=(zero + 20, zero + 400), price=1, basis=gp.Ramps(4), name=name) for name in names]
    right = gp.Convection(5, gases[1]) if names[1:] else gp.HeatFlux(0)
    wall = gp.Wall([gp.Layer(0.02, 30, 7850, 500)], left=gp.Convection(100, gases[0]), right=right, unit=unit)
    limits = [
        gp.Limit(CORE, lower=zero + 150, during=(3600, 3600), name="core"),
        gp.Limit(FACE, upper=cap if callable(cap) else zero + cap, name="face"),
    ]
    return gp.Problem(**dict(plant=wall, horizon=3600, initial=zero + 20, limits=limits) | changes)


def written(folder, text, name="table.csv"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def read(folder, text, *columns, **options):
    return gp.Table.from_csv(written(folder, text), *columns, **options)
