"""Scaling K, u or the domain changes no order and no verdict."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mixverify.fem.meshes.domains import Domain
from tests.io.meshes.writing import saved

# Each is a problem in the variables X and Y of the unit square. {u}, {K} and {L} are the units.
SMOOTH = "exact = '{u}*(exp(X)*cos(2*Y) + X^2*Y)'\npermeability = {K}"
MIXED, CLOSED = "1 = 'neumann'\n4 = {{ robin = '3*{L}/{K}' }}", "elsewhere = 'neumann'"
FLOW = "1 = {{ dirichlet = {u} }}\n2 = {{ robin = '{L}/{K}' }}\n3 = {{ neumann = '{K}*{u}/{L}*X^2' }}\n4 = 'neumann'"
PROBLEMS = {
    **{
        f"{method}, {name}": (SMOOTH, boundary, f"neumann = '{method}'", "")
        for method in ("strong", "nitsche", "nonsymmetric_nitsche", "penalty")
        for name, boundary in (("mixed", MIXED), ("closed", CLOSED))
    },
    "robin": (SMOOTH, "elsewhere = {{ robin = '1e5*{L}/{K}' }}", "", ""),
    "round-off": ("exact = '{u}*(1 + X - 2*Y)'\npermeability = {K}", MIXED, "", ""),
    "estimator": ("source = '{K}*{u}/{L}^2*sin(X)'\npermeability = '{K}*if(X < 0.5, 1, 1e4)'", FLOW, "", ""),
    "adaptive": ("source = '{K}*{u}/{L}^2'\npermeability = {K}", FLOW, "", "refine = 'adaptive'"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_units_do_not_matter(run, tmp_path, name):
    def study(u, K, L):
        grid = Domain("unit_square").grid(4)
        saved(tmp_path, replace(grid, vertices=L * grid.vertices))
        problem, boundary, method, refine = (
            text.format(u=u, K=K, L=L).replace("X", f"(x/{L})").replace("Y", f"(y/{L})") for text in PROBLEMS[name]
        )
        result = run(
            problem=problem, mesh="file = 'mesh.msh'", boundary=boundary, method=method, study=f"levels = 3\n{refine}"
        )
        judgements = re.findall(r"(\w+): (exact|order).*\((\w+)", result.stdout)
        return result.table.filter(like="_rate").to_numpy(), result.verdict, judgements

    rates, *words = study(1.0, 1.0, 1.0)
    # Each unit is large once and small once, in a combination that the name of the problem seeds.
    exponents = 9 * np.random.default_rng(list(name.encode())).choice([-1, 1], 3)
    for units in (10.0**exponents, 10.0**-exponents):
        scaled_rates, *scaled_words = study(*units.tolist())
        assert scaled_words == words, units
        assert scaled_rates == pytest.approx(rates, abs=1e-6, nan_ok=True), units
