"""Particles that are split over MPI ranks move to a target density, under a budget on their vertical motion."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

import conot

PARTICLES, SIDE, VERTICAL_BUDGET = 2000, 24, 0.005
world = MPI.COMM_WORLD


def allreduce(array: NDArray[np.float64], reduction: str) -> None:
    world.Allreduce(MPI.IN_PLACE, array, MPI.SUM if reduction == "sum" else MPI.MAX)


# The target is a bar at 45 degrees through (0.7, 0.5), on a grid around that point.
u, v = (axis.ravel() for axis in np.meshgrid(*[0.6 * ((np.arange(SIDE) + 0.5) / SIDE - 0.5)] * 2))
cells, density = np.column_stack([0.7 + u, 0.5 + v]), np.exp(-100 * (u - v) ** 2)

# The particles fill a bar at -45 degrees through (0.3, 0.5). Each rank makes only its own.
numbers = np.arange(PARTICLES * world.rank // world.size, PARTICLES * (world.rank + 1) // world.size)
along, across = 0.5 * ((numbers + 0.5) / PARTICLES - 0.5), 0.1 * (0.618034 * numbers % 1 - 0.5)
particles = np.column_stack([0.3 + along + across, 0.5 - along + across])

result = conot.solve(
    np.full(len(particles), 1 / PARTICLES),
    density / density.sum(),
    conot.Matrix.points(particles, cells),
    constraints=[(conot.Matrix.points(particles[:, 1], cells[:, 1]), "<=", VERTICAL_BUDGET)],
    slack="exact",
    eta=1000,
    threads=1,
    communicator=(world.rank, world.size, allreduce),
)

# Each particle goes to the mean of the cells that its mass is sent to. All ranks take part in these three lines.
centre = result.apply(cells).sum(axis=0)
allreduce(centre, "sum")
(vertical_move,) = result.constraint_values
if world.rank == 0:
    print(f"mean squared move: {result.cost:.4f}")
    print(f"mean squared vertical move: {vertical_move:.4f}")
    print(f"centre of the moved particles: {centre[0]:.4f} {centre[1]:.4f}")
