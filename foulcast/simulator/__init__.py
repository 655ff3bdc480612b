"""Simulated plants with known truth. They share no equations with the filters that they test."""

from foulcast.simulator.chance import DAY, HOUR
from foulcast.simulator.chunk import Chunk
from foulcast.simulator.digester import DigesterSpec, Overload, Poisoning
from foulcast.simulator.digester_draw import draw_digester
from foulcast.simulator.habits import HABITS, TOGETHER, Habit
from foulcast.simulator.plant_file import Tariff
from foulcast.simulator.plants import demo_plant, draw_plant
from foulcast.simulator.sensors import Fault
from foulcast.simulator.simulation import START, Simulation
from foulcast.simulator.sparse import sparse_log
from foulcast.simulator.specs import KINDS, Kind, TrainSpec
from foulcast.simulator.train import Cleaning
from foulcast.simulator.train_draw import draw_train

__all__ = [
    "DAY",
    "HABITS",
    "HOUR",
    "KINDS",
    "START",
    "TOGETHER",
    "Chunk",
    "Cleaning",
    "DigesterSpec",
    "Fault",
    "Habit",
    "Kind",
    "Overload",
    "Poisoning",
    "Simulation",
    "Tariff",
    "TrainSpec",
    "demo_plant",
    "draw_digester",
    "draw_plant",
    "draw_train",
    "sparse_log",
]
