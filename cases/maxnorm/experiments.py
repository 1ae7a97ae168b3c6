"""The spaces and meshes of the maximum-norm paper's cases, and the two refinement studies that they share."""

import numpy as np
import pytest

from mixverify.api import BDFM, BDM, RT, Domain, full, refinement_study, standard, study
from mixverify.api.tables import log_power
from mixverify.papers.maxnorm.errors import MaximumErrors, superconvergence_order
from mixverify.papers.maxnorm.problems import BORDERLINE, DISK_WAVE, WAVE, rough, rough_in_orthant
from mixverify.papers.maxnorm.reconstruction import RECONSTRUCTION_SPACES

PLANE = ("triangle", "quadrilateral")
SOLID = ("tetrahedron", "hexahedron")
SIMPLICES = ("triangle", "tetrahedron")
ELEMENTS = (RT(0), RT(1), RT(2), BDM(1), BDM(2))
BDFMS = (BDFM(1), BDFM(2))

# A space is (element, cell). A setting adds the kind of mesh: "uniform", "perturbed" or "curved".
PLANE_SPACES = [(element, cell) for cell in PLANE for element in (*ELEMENTS, *BDFMS)]
SPACES = PLANE_SPACES + [(element, cell) for cell in SOLID for element in ELEMENTS]
SPACES += [(element, "hexahedron") for element in BDFMS]
TRIANGLE_SPACES = [space for space in SPACES if space[1] == "triangle"]
ROUGH_SPACES = [*PLANE_SPACES, (RT(0), "tetrahedron"), (BDM(1), "tetrahedron")]
SETTINGS = [
    *((*space, "uniform") for space in SPACES),
    *((*space, "perturbed") for space in SPACES if space[1] in SIMPLICES),
    *((*space, "curved") for space in TRIANGLE_SPACES),
]
QUICK = [(RT(0), "triangle"), (BDM(1), "triangle"), (RT(1), "quadrilateral")]

# The spaces that need other meshes than the usual ones of `divisions_of`.
PERTURBED_DIVISIONS = {
    # A maximum beside the boundary has an order of about 2 − 10h, and for some blocks takes over only at h = 1/64.
    (RT(0), "triangle"): (8, 16, 32, 64, 128, 256),
    (BDM(1), "triangle"): (4, 8, 16, 32, 64, 128),
    # For some blocks a maximum lies beside the boundary, and its order is then about 2 − 3h.
    (RT(0), "tetrahedron"): (16, 24, 32, 40),
    (BDM(1), "tetrahedron"): (6, 12, 24, 48),
}
SOLID_DIVISIONS = {
    (RT(0), "tetrahedron"): (4, 8, 12, 16),
    (RT(2), "tetrahedron"): (4, 8, 12, 16),
    (BDM(1), "tetrahedron"): (2, 4, 8, 16),
    (RT(0), "hexahedron"): (4, 8, 12, 16),
    (RT(1), "hexahedron"): (4, 6, 8),
    (RT(2), "hexahedron"): (4, 6, 8),
    (BDM(1), "hexahedron"): (12, 16, 20),
    (BDFM(1), "hexahedron"): (4, 8, 16, 24),
    (BDFM(2), "hexahedron"): (4, 8, 12, 16),
}
# Likewise for `rough_divisions`. The gains of some spaces settle later, and for BDM1 on rectangles the logarithm has
# only a small factor.
FINEST_ROUGH_DIVISIONS = {
    (RT(0), "triangle"): 64,
    (BDM(1), "quadrilateral"): 256,
    (BDM(2), "quadrilateral"): 64,
    (BDFM(1), "quadrilateral"): 64,
    (BDFM(2), "quadrilateral"): 128,
    (BDM(1), "tetrahedron"): 16,
}


def tiered(element, cell, *mesh):
    """Return a space, or a setting, as a parameter set of the first tier that can afford it."""
    highest_in_3d = 0 if mesh == ("perturbed",) else 1
    slow_on_the_disk = mesh == ("curved",) and element not in (RT(0), BDM(1), BDM(2))
    slow_bdfm = element == BDFM(2) or (element, cell, *mesh) == (BDFM(1), "hexahedron", "uniform")
    if (cell in SOLID and element.order > highest_in_3d) or slow_on_the_disk or slow_bdfm:
        return full(element, cell, *mesh)
    quick = (element, cell) in QUICK and mesh in ((), ("uniform",))
    return (element, cell, *mesh) if quick else standard(element, cell, *mesh)


def on_spaces(spaces):
    """Parametrise a case with these spaces."""
    return pytest.mark.parametrize(("element", "cell"), [tiered(*space) for space in spaces], ids=str)


def on_rough_spaces(selects=lambda element, cell: True, also=()):
    """Parametrise a case with those of ROUGH_SPACES, and of `also`, that it `selects`.

    In 3D the logarithm needs meshes that only the full tier can afford.
    """
    spaces = [space for space in (*ROUGH_SPACES, *also) if selects(*space)]
    marked = [full(*space) if space[1] in SOLID else tiered(*space) for space in spaces]
    return pytest.mark.parametrize(("element", "cell"), marked, ids=str)


def on_settings(selects=lambda element, cell, mesh: True):
    """Parametrise a case with those SETTINGS that it `selects`."""
    settings = [tiered(*setting) for setting in SETTINGS if selects(*setting)]
    return pytest.mark.parametrize(("element", "cell", "mesh"), settings, ids=str)


def domain_of(cell, mesh="uniform"):
    """Return the disk for a curved `mesh`, and else the unit square or cube."""
    if mesh == "curved":
        return Domain("unit_disk", geometry_degree=2)
    name = "unit_square" if cell in PLANE else "unit_cube"
    return Domain(name, cell, seed=1, tiled=True) if mesh == "perturbed" else Domain(name, cell)


def problem_of(mesh):
    """Return the smooth problem for this kind of mesh."""
    return DISK_WAVE if mesh == "curved" else WAVE


def divisions_of(element, cell, mesh):
    """Return the divisions on which the orders of a smooth solution have settled.

    Low orders settle last, and so do perturbed tetrahedra, and the disk, whose maxima wander along the circle.
    """
    if mesh == "curved":
        return (16, 32, 64, 128) if element in (RT(1), *BDFMS) else (8, 16, 32, 64)
    if mesh == "perturbed" and (element, cell) in PERTURBED_DIVISIONS:
        return PERTURBED_DIVISIONS[element, cell]
    if cell in PLANE:
        late = element.scalar_degree == 0 or (element, cell) in ((RT(1), "triangle"), (BDM(2), "quadrilateral"))
        return (4, 8, 16, 32, 64) if late else (4, 8, 16, 32)
    return SOLID_DIVISIONS.get((element, cell), (4, 8, 12))


def table_1_1(element):
    """For each error, its order and the power of |log h| that the paper allows if only f is in W^(k,∞)."""
    superconvergent = (superconvergence_order(element), 1 if element == BDM(1) else 2)
    return {
        "flux_max": (element.flux_order, 1),
        "scalar_max": (element.scalar_order, 0 if element.family == "BDM" else 1),
        "projection_max": superconvergent,
        "postprocessed_max": superconvergent,
    }


def side_of_row_three(element, cell):
    """Return the `side` on which to check the order of a superconvergent error, of row 3 of Table 1.1.

    For BDM1 these errors are a h² + b h³, and in 3D the meshes end before the first term has taken over.
    """
    return "at_least" if element == BDM(1) and cell in SOLID else "both"


def gains_an_order_on_boxes(element, cell):
    """Whether the flux is superclose to its interpolant, so that P_h u − u_h and λ_h − Q_h u beat the paper's bound."""
    return cell not in SIMPLICES and element.family != "BDM" and element.order > 0


def side_of_bound(element, cell):
    """Return the `side` for λ_h − Q_h u, and for a bound that holds it or P_h u − u_h. They can beat their order."""
    return "at_least" if gains_an_order_on_boxes(element, cell) else side_of_row_three(element, cell)


def above_round_off(table, column, element, share=1):
    """The rows in which this share of the error exceeds a rounding of u, of order 1, times the condition number."""
    return table[share * table[column] > np.finfo(float).eps * (element.flux_order / table["h"]) ** 2]


def shows_the_logarithm(element, mesh):
    """Whether the flux attains the |log h| of Lemma 4.2. BDM1 does where the disk's six sectors meet the circle."""
    return (element, mesh) == (BDM(1), "curved")


def has_special_points(element, cell, mesh=None):
    """Whether Corollary 5.3 or 5.6 names points at which the scalar gains an order."""
    return element.scalar_degree == 0 or (element.family == "RT" and cell not in SIMPLICES)


def check_bound(table, name, order, evidence, *, side="both", sharp=False, trend="trend"):
    """Check that the error over its bound does not grow, and that the bound has its order: no larger one would pass."""
    table[f"{name}_ratio"] = table[f"{name}_max"] / table[f"{name}_bound"]
    evidence.bounded(table, f"{name}_ratio", side="both" if sharp else "above", tolerance=trend)
    evidence.rate(table, f"{name}_bound", order, side=side)


def lost_power(h, error, order):
    """The a of error ~ h^(order − a) at which the last gain of error / h^order grows as `log_power` finds it to.

    It is 0 for at most one logarithm.
    """
    h, error = np.asarray(h)[-3:], np.asarray(error)[-3:]
    earlier, later = np.log(h[:-1] * h[1:])
    growth = (later / earlier) ** (log_power(h, error, order) - 1)
    return float(np.maximum(0, 2 * np.log(growth) / np.log(h[0] / h[2])))


def all_measurements(solution):
    """Return every column of `MaximumErrors` that the space of `solution` has."""
    errors = MaximumErrors(solution)
    row = errors.table_errors() | errors.theorem_bounds() | errors.postprocessing_bound()
    row |= errors.at_points() | errors.on_facets()
    if (solution.element, solution.mesh.cell) in RECONSTRUCTION_SPACES:
        row |= errors.reconstruction_sides()
    return row


@study
def _smooth_study(element, cell, mesh):
    divisions = divisions_of(element, cell, mesh)
    return refinement_study(problem_of(mesh), element, domain_of(cell, mesh), divisions, all_measurements)


def smooth_study(element, cell, mesh, *columns):
    """Return these columns of `all_measurements`, for the smooth solution. All cases share the solves."""
    return _smooth_study(element, cell, mesh)[["h", *columns]]


def rough_measurements(solution):
    """Return the columns of `rough_study`. On triangles they include the terms of Theorem 4.1."""
    errors, cell = MaximumErrors(solution), solution.mesh.cell
    row = errors.table_errors() | errors.at_points()
    if cell == "triangle":
        row |= errors.theorem_bounds()
    if (solution.element, cell) in RECONSTRUCTION_SPACES:
        row["reconstruction_max"] = errors.reconstruction
    return row


def rough_divisions(element, cell):
    """Return the divisions of five meshes for a rough solution, each twice as fine as the one before."""
    finest = FINEST_ROUGH_DIVISIONS.get((element, cell), 32)
    return [finest // 2**coarser for coarser in (4, 3, 2, 1, 0)]


@study
def rough_study(element, cell, power=0, measure=rough_measurements):
    """Return the errors of the rough solution. With a `power`, r^−power takes the place of log r, on simplices only."""
    dimension = 2 if cell in PLANE else 3
    if cell in SIMPLICES:
        problem = rough(element.order, dimension, power)
    else:
        problem = rough_in_orthant(element.order, dimension)
    domain = Domain("centred_square") if cell == "triangle" else domain_of(cell)
    return refinement_study(problem, element, domain, rough_divisions(element, cell), measure)


def borderline_study(element):
    """Return the `rough_measurements` of the load of Remarks 5.1 and 5.2, on triangles."""
    return refinement_study(BORDERLINE, element, Domain("centred_square"), (8, 16, 32, 64), rough_measurements)
