"""Recordings that never happened: a chosen place, time and motion as the UBX stream of a module."""

from microfix_host.simulation.motion import Trajectory
from microfix_host.simulation.scenario import Scenario
from microfix_host.simulation.stream import Moment, simulate

__all__ = ["Moment", "Scenario", "Trajectory", "simulate"]
