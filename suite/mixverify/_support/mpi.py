"""How to start a program on several MPI ranks."""

import os
import shlex
from collections.abc import Mapping

from petsctools import get_petscvariables


def mpi_launcher(
    ranks: int, environment: Mapping[str, str] = os.environ
) -> tuple[list[str], dict[str, str]]:
    """Return the start of a command that runs on so many `ranks`, and the `environment` for it."""
    # Launchers other than Open MPI's ignore these.
    settings = {
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    if os.geteuid() == 0:
        settings |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    mpiexec = shlex.split(get_petscvariables()["MPIEXEC"])
    return [*mpiexec, "-n", str(ranks)], dict(environment) | settings
