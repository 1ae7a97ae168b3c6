"""BDM spaces whose cells differ: in their degree (Remark 5.4), or in their type (§5.1)."""

import pandas as pd
import pytest

from mixverify.api import BDM, full, levels, mesh_of, solve, standard
from mixverify.api.norms import cancelling_terms, markov_factor, maximum_norm
from mixverify.papers.maxnorm.errors import MaximumErrors, superconvergence_order
from mixverify.papers.maxnorm.mixed_cells import chessboard, normal_jump, solve_joined
from mixverify.papers.maxnorm.problems import WAVE, wave_in_left_half
from mixverify.papers.maxnorm.variable_degree import VariableDegree, VariableErrors, right_half, scattered

from .experiments import check_bound, domain_of

DIVISIONS = (4, 8, 16, 32)


@pytest.mark.claim("maxnorm.variable-degree")
@pytest.mark.parametrize(
    ("element", "cell", "pattern"),
    [
        (BDM(1), "triangle", "half"),
        standard(BDM(1), "triangle", "scattered"),
        standard(BDM(1), "quadrilateral", "half"),
        full(BDM(1), "quadrilateral", "scattered"),
        full(BDM(2), "triangle", "half"),
        full(BDM(2), "triangle", "scattered"),
    ],
    ids=str,
)
def test_theorem_4_1_holds_with_a_variable_degree(element, cell, pattern, evidence):
    """`element` is the lower one. Where it holds the solution exactly, the higher one sets the orders."""
    higher = BDM(element.order + 1)
    lowered, problem, dominant, other = {
        "half": (right_half, wave_in_left_half(element.order), higher, element),
        "scattered": (scattered, WAVE, element, higher),
    }[pattern]
    domain, rows = domain_of(cell, "perturbed" if cell == "triangle" else "uniform"), []
    # The projection's term of the next order is large at first, by how much depends on the mesh.
    for divisions in DIVISIONS if (cell, pattern) == ("quadrilateral", "half") else levels(*DIVISIONS[1:], 64):
        mesh = mesh_of(domain, divisions)
        spaces = VariableDegree(element, mesh, lowered)
        field = mesh.x * sum(mesh.x) ** 4
        errors = VariableErrors(spaces.solve(problem), dominant, spaces)
        rows.append(
            {
                "h": mesh.h,
                "flux_max": errors.flux,
                "projection_max": errors.projection,
                **errors.theorem_bounds(),
                "commutator": errors.commutator(field),
                "terms": markov_factor(higher, mesh) * maximum_norm(field, mesh),
                "one_degree_max": MaximumErrors(solve(problem, other, mesh)).flux,
            }
        )
    table = pd.DataFrame(rows)
    evidence.zero(table, "commutator", terms="terms")
    for name, order in (("flux", dominant.flux_order), ("projection", superconvergence_order(dominant))):
        evidence.rate(table, f"{name}_max", order)
        check_bound(table, name, order, evidence)
    evidence.control.about(f"{other} everywhere").rate(table, "one_degree_max", dominant.flux_order)
    columns = ["flux_max", "flux_bound", "projection_max", "projection_bound"]
    evidence.plot(table, "The errors and their bounds", y=columns, slopes=[dominant.flux_order])


def on_chessboards(element, degree):
    rows = []
    for divisions in levels(*DIVISIONS):
        parts = solve_joined(WAVE, element, chessboard(divisions), degree)
        largest = pd.DataFrame([MaximumErrors(part).table_errors() for part in parts]).max(skipna=False)
        jumps = {"normal_jump": normal_jump(parts), "flux_terms": max(cancelling_terms(part).flux for part in parts)}
        rows.append({"h": 1 / divisions, **largest.drop("postprocessed_max"), **jumps})
    return pd.DataFrame(rows)


@pytest.mark.claim("maxnorm.mixed-cells")
@pytest.mark.parametrize("element", [BDM(1), standard(BDM(2))], ids=str)
def test_triangles_and_rectangles_fit_together(element, evidence):
    table, loose = on_chessboards(element, element.order), on_chessboards(element, element.order - 1)
    evidence.zero(table, "normal_jump", terms="flux_terms")
    evidence.rate(table, "flux_max", element.flux_order)
    evidence.rate(table, "scalar_max", element.scalar_order)
    evidence.rate(table, "projection_max", superconvergence_order(element))
    control = evidence.control.about("joined to one degree less")
    control.zero(loose, "normal_jump", terms="flux_terms")
    control.rate(loose, "flux_max", element.flux_order)
