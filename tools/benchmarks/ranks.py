"""One solve on several MPI ranks: `mpiexec -n 2 python -m ...ranks FAMILY ORDER N`."""

import json
import sys
import time

from mixverify.api import BDM, RT, flux_error, mesh_of, solve
from tools.benchmarks.problems import SMOOTH
from tools.benchmarks.profile import start_afresh

from .experiments import SQUARE, prepared
from .timing import ROUNDS


def measure(element, divisions):
    solve(SMOOTH, element, mesh_of(SQUARE, 3))
    start = time.perf_counter()
    mesh = prepared(SQUARE, divisions, element)
    for_mesh, seconds = time.perf_counter() - start, []
    for _ in range(ROUNDS):
        start_afresh()
        mesh.comm.barrier()
        start = time.perf_counter()
        solution = solve(SMOOTH, element, mesh)
        seconds.append(mesh.largest(time.perf_counter() - start))
    figures = {
        "seconds": min(seconds),
        "mesh": for_mesh,
        "flux_error": flux_error(solution),
        "ranks": mesh.comm.size,
    }
    if mesh.comm.rank == 0:
        print(json.dumps(figures))


if __name__ == "__main__":
    measure({"RT": RT, "BDM": BDM}[sys.argv[1]](int(sys.argv[2])), int(sys.argv[3]))
