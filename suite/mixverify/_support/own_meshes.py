"""The refusal of a mesh from plain Firedrake, by a function that needs one of the suite's."""

import sys

from mixverify._support.exceptions import InputError


def refuse_plain_mesh(*meshes: object) -> None:
    """Raise `InputError` if one of `meshes` is Firedrake's, and no `Mesh`, `Grid` or `Domain`."""
    ufl = sys.modules.get("ufl")  # grids are used without it
    if ufl and any(isinstance(mesh, ufl.AbstractDomain) for mesh in meshes):
        raise InputError(
            "this needs mixverify's own kind of mesh, grid or domain, as `mesh_of` and `Domain` "
            "give. For a mesh of Firedrake's, mixverify.testing.fem has errors, inf-sup constants, "
            "eigenvalues and best constants"
        )
