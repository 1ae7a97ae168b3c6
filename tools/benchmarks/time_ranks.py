"""The time of one solve on several MPI ranks.

Usage: mpiexec -n 2 python -m tools.benchmarks.time_ranks FAMILY ORDER DIVISIONS
"""

import json
import sys
import time

from mixverify.api import BDM, RT, flux_error, mesh_of, solve
from mixverify.darcy.elements import Element
from tools.benchmarks.breakdown import clear_caches
from tools.benchmarks.experiments import SQUARE, prepared_mesh
from tools.benchmarks.problems import SMOOTH
from tools.benchmarks.timing import ROUNDS


def measure(element: Element, divisions: int) -> None:
    """Solve on the unit square, timed by the slowest rank. The first rank prints the figures."""
    solve(SMOOTH, element, mesh_of(SQUARE, 3))  # compiles the kernels
    start = time.perf_counter()
    mesh = prepared_mesh(SQUARE, divisions, element)
    mesh_seconds = time.perf_counter() - start
    seconds = []
    for _ in range(ROUNDS):
        clear_caches()
        mesh.comm.barrier()
        start = time.perf_counter()
        solution = solve(SMOOTH, element, mesh)
        seconds.append(max(mesh.comm.allgather(time.perf_counter() - start)))
    figures = {
        "seconds": min(seconds),
        "mesh": mesh_seconds,
        "flux_error": flux_error(solution),
        "ranks": mesh.comm.size,
    }
    if mesh.comm.rank == 0:
        print(json.dumps(figures))


if __name__ == "__main__":
    family, order, divisions = sys.argv[1:]
    measure({"RT": RT, "BDM": BDM}[family](int(order)), int(divisions))
