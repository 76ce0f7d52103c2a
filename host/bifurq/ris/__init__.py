"""Phases for a reconfigurable intelligent surface that carries information and power at once.

The problem is stated with the public modelling API, as your application would state it.
"""

from bifurq.ris.channel_files import read_channels
from bifurq.ris.channels import Channels
from bifurq.ris.fading import draw_channels
from bifurq.ris.harvester import Harvester
from bifurq.ris.picture import plot_solution
from bifurq.ris.scenario import Scenario
from bifurq.ris.system import Performance, Shortfall, System

__all__ = [
    "Channels",
    "Harvester",
    "Performance",
    "Scenario",
    "Shortfall",
    "System",
    "draw_channels",
    "plot_solution",
    "read_channels",
]
