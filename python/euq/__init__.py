"""Bayesian posteriors, with error bars that can be trusted, from a model and its readings.

This is a thin client of the euq program. Keyword arguments are the flags of its commands.
"""

from ._commands import Model, check, infer, load, place, simulate, solve, train
from ._problem import Problem
from ._results import Check, Result, Simulations
from ._session import EuqError, EuqWarning, InputError

__all__ = [
    "Check",
    "EuqError",
    "EuqWarning",
    "InputError",
    "Model",
    "Problem",
    "Result",
    "Simulations",
    "check",
    "infer",
    "load",
    "place",
    "simulate",
    "solve",
    "train",
]
