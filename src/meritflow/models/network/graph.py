"""Connectivity, decided on the graph and never from the size of a sensitivity."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meritflow.arrays import Flags, Ints


def find_islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """The number of the island that each bus lies in."""
    graph = coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(buses, buses))
    return connected_components(graph, directed=False)[1]


def find_bridges(buses: int, from_bus: Ints, to_bus: Ints) -> Flags:
    """The branches whose loss splits the grid, by Tarjan's low-link search. Parallel circuits are none."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for branch, (one, other) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
        neighbours[one].append((other, branch))
        neighbours[other].append((one, branch))

    bridges = np.zeros(len(from_bus), bool)
    depth, reach = [-1] * buses, [0] * buses
    for root in range(buses):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, way_in, onward = path[-1]
            for other, branch in onward:
                if depth[other] < 0:
                    depth[other] = reach[other] = len(path)
                    path.append((other, branch, iter(neighbours[other])))
                    break
                if branch != way_in:
                    reach[bus] = min(reach[bus], depth[other])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    reach[parent] = min(reach[parent], reach[bus])
                    bridges[way_in] = reach[bus] > depth[parent]
    return bridges
