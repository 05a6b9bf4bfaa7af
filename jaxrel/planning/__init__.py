"""Plans a test before it is run: how many units, for how long, and at which stresses."""

from jaxrel.planning.accelerated_test import AcceleratedTest
from jaxrel.planning.accelerating import accelerated
from jaxrel.planning.demonstrating import Demonstration, demonstration
from jaxrel.planning.precision import units

__all__ = ["AcceleratedTest", "Demonstration", "accelerated", "demonstration", "units"]
