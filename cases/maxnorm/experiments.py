"""The spaces and meshes of the maximum-norm paper's cases, and the two refinement studies that they share."""

import pytest

from mixverify.api import BDFM, BDM, RT, Domain, full, refinement_study, standard, study
from mixverify.papers.maxnorm.errors import MaximumErrors
from mixverify.papers.maxnorm.multipliers import RECONSTRUCTION_SPACES
from mixverify.papers.maxnorm.problems import DISK_WAVE, WAVE, rough, rough_in_orthant
from mixverify.papers.maxnorm.tiling import TiledDomain

PLANE, SOLID, SIMPLICES = ("triangle", "quadrilateral"), ("tetrahedron", "hexahedron"), ("triangle", "tetrahedron")
ELEMENTS = (RT(0), RT(1), RT(2), BDM(1), BDM(2))

PLANE_SPACES = [(element, cell) for cell in PLANE for element in (*ELEMENTS, BDFM(1), BDFM(2))]
SPACES = PLANE_SPACES + [(element, cell) for cell in SOLID for element in ELEMENTS]
SETTINGS = [
    *((*space, "uniform") for space in SPACES),
    *((*space, "perturbed") for space in SPACES if space[1] in SIMPLICES),
    (RT(1), "triangle", "curved"),
]
QUICK = [(RT(0), "triangle"), (BDM(1), "triangle"), (RT(1), "quadrilateral")]


def tiered(element, cell, *mesh):
    highest_in_3d = 0 if mesh == ("perturbed",) else 1
    if (cell in SOLID and element.order > highest_in_3d) or element == BDFM(2):
        return full(element, cell, *mesh)
    quick = (element, cell) in QUICK and mesh in ((), ("uniform",))
    return (element, cell, *mesh) if quick else standard(element, cell, *mesh)


def on_spaces(spaces):
    return pytest.mark.parametrize(("element", "cell"), [tiered(*space) for space in spaces], ids=str)


def on_settings(wanted=lambda element, cell, mesh: True):
    settings = [tiered(*setting) for setting in SETTINGS if wanted(*setting)]
    return pytest.mark.parametrize(("element", "cell", "mesh"), settings, ids=str)


def domain_of(cell, mesh="uniform"):
    if mesh == "curved":
        return Domain("unit_disk", geometry_degree=2)
    return (TiledDomain if mesh == "perturbed" else Domain)("unit_square" if cell in PLANE else "unit_cube", cell)


def problem_of(mesh):
    return DISK_WAVE if mesh == "curved" else WAVE


def divisions_of(element, cell, mesh):
    """Low orders settle last, and so do perturbed tetrahedra."""
    if (element, cell, mesh) == (BDM(1), "triangle", "perturbed"):
        return (4, 8, 16, 32, 64, 96)
    if cell in PLANE:
        late = element.scalar_degree == 0 or (element, cell) in ((RT(1), "triangle"), (BDM(2), "quadrilateral"))
        return (4, 8, 16, 32, 64) if late else (4, 8, 16, 32)
    if (element, mesh) == (RT(0), "perturbed"):
        return (4, 8, 12, 16, 20)
    if element == RT(0) or (element, mesh) == (BDM(1), "perturbed"):
        return (4, 8, 12, 16)
    if (element, cell) == (BDM(1), "tetrahedron"):
        return (2, 4, 8, 16)
    return (4, 6, 8) if cell == "hexahedron" and element.family == "RT" else (4, 8, 12)


def side_of_row_three(element, cell):
    """For BDM1 these errors are a h² + b h³, and in 3D the meshes end before the first term has taken over."""
    return "at_least" if element == BDM(1) and cell in SOLID else "both"


def gains_an_order_on_boxes(element, cell):
    """There the flux is superclose to its interpolant, so P_h u − u_h and λ_h − Q_h u beat the paper's bound."""
    return cell not in SIMPLICES and element.family != "BDM" and element.order > 0


def all_measurements(solution):
    errors = MaximumErrors(solution)
    row = errors.of_table() | errors.of_theorem() | errors.of_postprocessing() | errors.at_points() | errors.on_facets()
    if (solution.element, solution.mesh.cell) in RECONSTRUCTION_SPACES:
        row |= errors.of_reconstruction()
    return row


@study
def _smooth_study(element, cell, mesh):
    divisions = divisions_of(element, cell, mesh)
    return refinement_study(problem_of(mesh), element, domain_of(cell, mesh), divisions, all_measurements)


def smooth_study(element, cell, mesh, *columns):
    return _smooth_study(element, cell, mesh)[["h", *columns]]


@study
def rough_study(element, cell):
    """On triangles it has the terms of Theorem 4.1 too."""

    def measure(solution):
        errors = MaximumErrors(solution)
        return errors.of_table() | (errors.of_theorem() if cell == "triangle" else {})

    if cell == "triangle":
        return refinement_study(rough(element.order), element, Domain("centred_square"), (2, 4, 8, 16, 32), measure)
    # On rectangles the gains of these spaces settle later; for BDM1 the logarithm has only a small factor.
    finest = {BDM(1): 256, BDM(2): 64, BDFM(2): 128}.get(element, 32)
    divisions = [finest // 2**coarser for coarser in (4, 3, 2, 1, 0)]
    problem = rough_in_orthant(element.order, 2 if cell in PLANE else 3)
    return refinement_study(problem, element, domain_of(cell), divisions, measure)
