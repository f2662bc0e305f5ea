"""Distributed model predictive control. The names below are the public interface; submodules are not."""

from dmpc.algorithms.base import Algorithm, AlgorithmOptions, Outcome, Plan
from dmpc.algorithms.requests import Exchange, Reduce
from dmpc.algorithms.subproblem import Subproblem
from dmpc.api.closed_loop import ClosedLoop
from dmpc.api.controller import Command, Controller
from dmpc.api.functions import load, run, solve
from dmpc.config.scenario import Scenario
from dmpc.problem.component import Reference, parameter_of
from dmpc.problem.constraints import soft, tighten
from dmpc.problem.errors import InputError
from dmpc.problem.model import Body, Coupling, Model, Signals
from dmpc.problem.robot import Robot, Velocity
from dmpc.problem.route import Route
from dmpc.simulation.results import RunResult, Solution
from dmpc.solvers.base import Status

__all__ = [
    "Algorithm",
    "AlgorithmOptions",
    "Body",
    "ClosedLoop",
    "Command",
    "Controller",
    "Coupling",
    "Exchange",
    "InputError",
    "Model",
    "Outcome",
    "Plan",
    "Reduce",
    "Reference",
    "Robot",
    "Route",
    "RunResult",
    "Scenario",
    "Signals",
    "Solution",
    "Status",
    "Subproblem",
    "Velocity",
    "load",
    "parameter_of",
    "run",
    "soft",
    "solve",
    "tighten",
]
