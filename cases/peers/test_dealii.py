from dataclasses import replace

import pandas as pd
import pytest

from mixverify.api import RT, Domain, flux_error, scalar_error, solve, standard
from mixverify.api.meshes import Mesh
from mixverify.api.norms import lattice
from mixverify.api.tables import published_table
from mixverify.papers.peers.problems import STEP_20


def squares(level):
    grid = Domain("unit_square", "quadrilateral").grid(2**level)
    return Mesh(replace(grid, vertices=2 * grid.vertices - 1), h=2 / 2**level)


def closed_form_error(h):
    """For RT2, p − p_h is the part of x³/20 along the cubic Legendre polynomial, sampled at 0, ±1/2 and ±1."""
    mean_square = (1 + 2 * (7 / 16) ** 2) / 4
    return (h / 2) ** 3 / 20 * (2 / 5) * (4 * mean_square) ** 0.5


@pytest.mark.claim("peers.dealii-step20")
@pytest.mark.parametrize("element", [RT(0), RT(1), standard(RT(2))], ids=str)
def test_every_printed_digit_is_reproduced(element, evidence):
    printed = published_table("peers/dealii-step20", as_text=True).query(f"order == '{element.order}'")
    solutions = [solve(STEP_20, element, squares(int(level))) for level in printed["level"]]
    trapezoids = lattice(solutions[0].mesh.shape, element.order + 2)

    for column, error in {"scalar_l2": scalar_error, "flux_l2": flux_error}.items():
        if printed[column].notna().all():
            table = pd.DataFrame(
                {
                    "h": [solution.mesh.h for solution in solutions],
                    "printed": list(printed[column]),
                    column: [error(s, replace(s.quadrature, cell_rule=trapezoids)) for s in solutions],
                    "true_norm": [error(solution) for solution in solutions],
                }
            )
            evidence.control.published_digits(table, "true_norm", "printed")
            if element == RT(2):
                table["closed_form"] = closed_form_error(table["h"])
                evidence.published(table, column, "closed_form", tolerance="closed_form")
                evidence.about("two finest meshes").published_digits(
                    table[-2:], column, "printed", tolerance="their_solver"
                )
                table = table[:-2]
            evidence.published_digits(table, column, "printed")
