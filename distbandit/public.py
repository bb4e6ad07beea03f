"""The public API, which later releases keep working. Everything else may change."""

from distbandit.algorithms.bounds import (
    lai_robbins_bound,
    phased_se_bound,
    ucb_revisited_bound,
    ucb_revisited_plus_bound,
)
from distbandit.api import plot, run, trace
from distbandit.errors import InputError, RunError
from distbandit.experiment.algorithms import (
    MOSS,
    SE,
    UCB1,
    HeldThompson,
    OwnPolicy,
    PhasedSE,
    Sync,
    Thompson,
    UCBRevisited,
    UCBRevisitedPlus,
)
from distbandit.experiment.arms import Arms
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.impairment import Impairment
from distbandit.experiment.network import Network
from distbandit.results.folder import load
from distbandit.results.frontier import Tradeoff, tradeoff
from distbandit.results.results import Results
from distbandit.results.trace import Trace

__all__ = [
    "MOSS",
    "SE",
    "UCB1",
    "Arms",
    "Experiment",
    "HeldThompson",
    "Impairment",
    "InputError",
    "Network",
    "OwnPolicy",
    "PhasedSE",
    "Results",
    "RunError",
    "Sync",
    "Thompson",
    "Trace",
    "Tradeoff",
    "UCBRevisited",
    "UCBRevisitedPlus",
    "lai_robbins_bound",
    "load",
    "phased_se_bound",
    "plot",
    "run",
    "trace",
    "tradeoff",
    "ucb_revisited_bound",
    "ucb_revisited_plus_bound",
]
