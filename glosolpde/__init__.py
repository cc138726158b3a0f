"""Certified min-max optimal control of linear parabolic PDEs."""

from .model import examples
from .model.bases import Legendre, Ramps, Sinusoids, Splines, Steps
from .model.ends import Convection, Dirichlet, HeatFlux, Neumann, Robin, Source
from .model.errors import AccuracyWarning, InfeasibleError, ProblemError
from .model.outputs import At, Everywhere, Limit, Linear, Mean, Track
from .model.plants import Layer, Parabolic, StateSpace, Wall
from .model.problem import Problem
from .model.signals import Control, Disturbance
from .model.tables import Table
from .outer.scenario import scenario_size
from .results.explore import explore
from .results.simulate import simulate
from .results.solution import Certificate, Solution, load
from .results.solve import certify, solve
from .results.sweep import sweep
from .space.differences import FiniteDifference
from .space.spectral import Spectral

__all__ = [
    "Control", "Disturbance", "Legendre", "Sinusoids", "Ramps", "Steps", "Splines",
    "Parabolic", "Wall", "Layer", "StateSpace",
    "Dirichlet", "Neumann", "Robin", "HeatFlux", "Convection", "Source",
    "At", "Mean", "Everywhere", "Linear", "Limit", "Track", "Problem", "Table", "examples",
    "Spectral", "FiniteDifference", "solve", "certify", "simulate", "sweep", "Certificate", "Solution",
    "load", "explore", "scenario_size", "ProblemError", "InfeasibleError", "AccuracyWarning",
]
