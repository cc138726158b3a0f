"""Certified min-max optimal control of parabolic PDEs."""

from .drivers.explore import explore
from .drivers.fit import fit
from .drivers.loading import load
from .drivers.recipe import recipe
from .drivers.shortest import shortest
from .drivers.simulate import simulate
from .drivers.solve import certify, solve
from .drivers.sweep import sweep
from .model import examples, materials
from .model.bases import Legendre, Ramps, Sinusoids, Splines, Steps
from .model.blocks import Block
from .model.coefficients import Between, OfState
from .model.ends import Convection, Dirichlet, HeatFlux, Neumann, Radiation, Robin, Source
from .model.logs import Log
from .model.loops import Loop
from .model.outputs import (
    At,
    Command,
    Conversion,
    Everywhere,
    Exposure,
    Limit,
    Linear,
    Mean,
    Rate,
    Sensor,
    Track,
    lethality,
)
from .model.plants import Layer, Parabolic, StateSpace, Wall
from .model.problem import Problem
from .model.reactions import Reaction
from .model.signals import Control, Disturbance
from .model.tables import Table
from .model.unknowns import Unknown
from .numerics.errors import AccuracyWarning, InfeasibleError, Interrupted, ProblemError
from .outer.scenario import scenario_size
from .results.solution import Certificate, Solution
from .space.differences import FiniteDifference
from .space.spectral import Spectral

__all__ = [
    "Control", "Disturbance", "Legendre", "Sinusoids", "Ramps", "Steps", "Splines",
    "Parabolic", "Wall", "Block", "Layer", "StateSpace",
    "Dirichlet", "Neumann", "Robin", "HeatFlux", "Convection", "Radiation", "Source",
    "OfState", "Between", "Unknown", "materials",
    "At", "Mean", "Everywhere", "Linear", "Rate", "Limit", "Track", "Problem", "Table", "examples",
    "Command", "Exposure", "lethality", "shortest", "recipe", "Log", "fit", "Loop", "Sensor", "Reaction", "Conversion",
    "Spectral", "FiniteDifference", "solve", "certify", "simulate", "sweep", "Certificate", "Solution",
    "load", "explore", "scenario_size", "ProblemError", "InfeasibleError", "Interrupted", "AccuracyWarning",
]



def __getattr__(name: str) -> str:
    if name != "__version__":
        raise AttributeError(f"module 'glosolpde' has no attribute {name!r}")
    from importlib.metadata import version  # slow to import

    return version("glosolpde")
