"""The public API, which later releases keep working. Everything else may change."""

from distbandit.algorithms.bounds import (
    lai_robbins_bound,
    phased_se_bound,
    ucb_revisited_bound,
    ucb_revisited_plus_bound,
)
from distbandit.algorithms.phased.settings import PhasedSE, UCBRevisited, UCBRevisitedPlus
from distbandit.algorithms.pooled.held_thompson import HeldThompson
from distbandit.algorithms.pooled.index import MOSS, UCB1
from distbandit.algorithms.pooled.kl_ucb import KLUCB
from distbandit.algorithms.pooled.se import SE
from distbandit.algorithms.pooled.thompson import Thompson
from distbandit.api import run, trace
from distbandit.errors import InputError, RunError
from distbandit.experiment.algorithms import OwnPolicy, Sync
from distbandit.experiment.arms import Arms
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.fleet import Fleet
from distbandit.experiment.impairment import Impairment
from distbandit.experiment.network import Network
from distbandit.protocols.learner import Learner
from distbandit.protocols.learning import LearnerSettings
from distbandit.protocols.node import Node
from distbandit.protocols.participant import Hub
from distbandit.protocols.puller import Pulled
from distbandit.protocols.stage import Pay, Setting
from distbandit.protocols.swarm.swarm import Swarm
from distbandit.report.plotting import plot
from distbandit.results.folder import load
from distbandit.results.frontier import Tradeoff, tradeoff
from distbandit.results.results import Results
from distbandit.results.trace.story import Trace

__all__ = [
    "KLUCB",
    "MOSS",
    "SE",
    "UCB1",
    "Arms",
    "Experiment",
    "Fleet",
    "HeldThompson",
    "Hub",
    "Impairment",
    "InputError",
    "Learner",
    "LearnerSettings",
    "Network",
    "Node",
    "OwnPolicy",
    "Pay",
    "PhasedSE",
    "Pulled",
    "Results",
    "RunError",
    "Setting",
    "Swarm",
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
