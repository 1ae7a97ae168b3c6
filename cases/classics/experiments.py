"""The cases of the chapter run the problem files that `mixverify examples` hands out."""

from pathlib import Path

from mixverify.api import problem_file_study, study
from mixverify.api.norms import l2

PROBLEMS = Path(__file__).with_name("problems")
SQUARES = {"mesh.domain": "unit_square", "mesh.cell": "quadrilateral"}
ERRORS = ["flux_l2", "scalar_l2", "div_l2"]
FLOWS = ["flow_left", "flow_right", "flow_bottom", "flow_top"]


@study
def solved(name, element=None, changes=None, measure=None, limits=()):
    """Return the table of `problem_file_study` for the problem file of this name, by default without bounds."""
    changes = {"study.bounds": False} | (changes or {})
    return problem_file_study(PROBLEMS / f"{name}.toml", element, changes, measure, limits, most_unknowns=2_000_000)


def energy_error(solution, flux):
    """Return ‖K^(−1/2)(σ − flux)‖, with the exact σ and the K of `solution`."""
    error = solution.data.sigma - flux
    return solution.quadrature.norm(l2(solution.data.resistance(error), error, solution.mesh))
