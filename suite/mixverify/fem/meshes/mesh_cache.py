"""The meshes of the built-in domains, cached because building one can cost more than a solve."""

from functools import lru_cache

from mixverify._support.engine_choice import may_replace
from mixverify._support.journal import Journal, current_journal, new_journal
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh import Mesh

MAX_CACHED_MESHES = 24  # bounds the memory; the mesh that was used longest ago is dropped


def mesh_of(domain: Domain, divisions: int) -> Mesh:
    """Return the mesh of a built-in domain.

    Meshes are cached, so callers share them and must not change them.

    Parameters
    ----------
    domain : Domain
        The domain, with its kind of cell and any perturbation.
    divisions : int
        The number of cells along each unit of length.

    Returns
    -------
    Mesh
        The mesh of `domain.grid(divisions)`, with `h = 1 / divisions`.

    Examples
    --------
    >>> mesh = mesh_of(Domain("unit_square"), 4)
    >>> mesh.h, mesh.grid.cell_count
    (0.25, 32)
    """
    refuse_plain_mesh(domain)
    mesh, journal = _cached_mesh(domain, divisions, may_replace())
    current_journal().add(journal)
    return mesh


def clear_mesh_cache() -> None:
    """Drop the cached meshes, so that their memory can be freed."""
    _cached_mesh.cache_clear()


@lru_cache(maxsize=MAX_CACHED_MESHES)
def _cached_mesh(domain: Domain, divisions: int, with_replacements: bool) -> tuple[Mesh, Journal]:
    """Build a mesh, and return it with the journal of its construction.

    `with_replacements` is only a part of the cache's key. It keeps a mesh that was built with
    replaced functions of Firedrake's from the callers that must run on an unaltered Firedrake.
    """
    with new_journal() as journal:
        return Mesh(domain.grid(divisions), h=1 / divisions), journal
