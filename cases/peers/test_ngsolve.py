import pandas as pd
import pytest

from mixverify.api import BDM, RT, Domain, flux_error, solve
from mixverify.api.meshes import Mesh
from mixverify.api.solvers import MULTIGRID, solve_hybrid
from mixverify.api.tables import published_table
from mixverify.papers.peers.problems import SMOOTH_ROBIN


@pytest.mark.claim("peers.ngsolve")
@pytest.mark.parametrize("element", [RT(0), BDM(2)], ids=str)
def test_ngsolves_flux_error_is_reproduced(element, evidence):
    (recorded,) = published_table("peers/ngsolve", as_text=True).query(f"element == '{element}'").itertuples()
    mesh = Mesh(Domain("unit_square").grid(int(recorded.n)), h=1 / int(recorded.n))
    row = {"h": mesh.h, "dofs": element.unknowns(mesh), "printed": recorded.flux_l2}
    row["flux_error"] = flux_error(solve(SMOOTH_ROBIN, element, mesh))
    row["stopped_early"] = flux_error(solve_hybrid(SMOOTH_ROBIN, element, mesh, MULTIGRID | {"ksp_rtol": 1e-3}))
    table = pd.DataFrame([row])
    evidence.published_digits(table, "flux_error", "printed")
    evidence.control.published_digits(table, "stopped_early", "printed")
