import pandas as pd
import pytest

from mixverify.api import BDM, RT, Domain, flux_error, robin, solve
from mixverify.discretisation.mesh import Mesh
from mixverify.evidence.published import published_table
from mixverify.methods.hybrid import solve_hybrid
from mixverify.methods.multigrid import MULTIGRID
from mixverify.problems.robin import HARMONIC


@pytest.mark.claim("peers.ngsolve")
@pytest.mark.parametrize("element", [RT(0), BDM(2)], ids=str)
def test_ngsolves_flux_error_is_reproduced(element, evidence):
    (recorded,) = published_table("peers/ngsolve", as_text=True).query(f"element == '{element}'").itertuples()
    mesh = Mesh(Domain("unit_square").grid(int(recorded.n)), h=1 / int(recorded.n))
    problem = HARMONIC.with_boundary(robin(1))
    row = {"h": mesh.h, "dofs": element.unknowns(mesh), "printed": recorded.flux_l2}
    row["flux_error"] = flux_error(solve(problem, element, mesh))
    row["stopped_early"] = flux_error(solve_hybrid(problem, element, mesh, MULTIGRID | {"ksp_rtol": 1e-3}))
    table = pd.DataFrame([row])
    evidence.published_digits(table, "flux_error", "printed")
    evidence.control.published_digits(table, "stopped_early", "printed")
