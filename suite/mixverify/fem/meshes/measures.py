"""What a `Mesh` shares with one that was made in plain Firedrake: its measures and its ranks."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl

from mixverify._support.aliases import Expression, FiredrakeMesh, Floats
from mixverify._support.exceptions import InputError


class Measures(NamedTuple):
    """Those of the cells, the boundary facets and the interior facets of one mesh."""

    dx: Expression
    ds: Expression
    dS: Expression


def single_mesh(mesh: FiredrakeMesh) -> FiredrakeMesh:
    """Return Firedrake's `mesh`. That of a mixed space is a sequence, which must repeat one."""
    return mesh.unique() if hasattr(mesh, "unique") else mesh


def measures_of(mesh: FiredrakeMesh) -> Measures:
    """Return the measures of a `Mesh`, or of Firedrake's `mesh`.

    On an extruded one they cover the horizontal facets as well as the vertical ones.
    """
    if not isinstance(mesh, ufl.AbstractDomain):
        return Measures(mesh.dx, mesh.ds, mesh.dS)
    mesh = single_mesh(mesh)
    if not mesh.extruded:
        return Measures(fd.dx(domain=mesh), fd.ds(domain=mesh), fd.dS(domain=mesh))
    ds = fd.ds_v(domain=mesh) + fd.ds_b(domain=mesh) + fd.ds_t(domain=mesh)
    return Measures(fd.dx(domain=mesh), ds, fd.dS_v(domain=mesh) + fd.dS_h(domain=mesh))


def discontinuous_family(mesh: FiredrakeMesh) -> str:
    """Return Firedrake's name for discontinuous Lagrange elements on its `mesh`."""
    simplices = [ufl.interval, ufl.triangle, ufl.tetrahedron]
    return "DG" if not mesh.extruded and mesh.ufl_cell() in simplices else "DQ"


def require_one_rank(mesh: FiredrakeMesh, what: str) -> None:
    """Raise `InputError` if `mesh`, of either kind, is distributed. `what` names the task."""
    if mesh.comm.size > 1:
        raise InputError(f"{what} is serial only, but was started on {mesh.comm.size} MPI ranks")


def largest_of_ranks(values: Floats, mesh: FiredrakeMesh) -> float:
    """Return the maximum of `values` over all ranks of `mesh`, as `Mesh.largest` says."""
    local = np.max(values, initial=-np.inf)
    if mesh.comm.size == 1:
        return float(local)
    return float(np.max(mesh.comm.allgather(local)))
