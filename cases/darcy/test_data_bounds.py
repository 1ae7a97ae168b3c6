"""Propositions 2.1 and 2.2 and Theorem 5.8: examples against the norms of the data that they print."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mixverify.api import DIRICHLET, NEUMANN, RT, Domain, Problem, flux_error, l2_norm, levels, mesh_of, solve, standard
from mixverify.api.meshes import Mesh
from mixverify.api.norms import Quadrature, cancelling_terms
from mixverify.papers.darcy.bounds import h1_norm, printed_data_norm, sine_norm
from mixverify.papers.darcy.own_problems import GRAVITY, HARMONIC_FORCE, SIDEWAYS_FORCE, wave
from mixverify.papers.darcy.problems import penalty_with

from .experiments import PENALTY

SQUARE, EPSILON = Domain("unit_square"), 1e-2
FAST_WAVE_DEGREE = 30  # the degree of a rule for a whole period on each cell


def with_element(element):
    return pytest.mark.parametrize("element", [element], ids=str)


@pytest.mark.claim("darcy.perturbation-data")
@with_element(RT(1))
def test_a_force_without_divergence_perturbs_the_velocity(element, evidence):
    mesh, rows = mesh_of(SQUARE, 16), []
    for problem in (GRAVITY, HARMONIC_FORCE):
        for epsilon in (1e-1, 1e-2, 1e-3):
            solution = solve(problem, element, mesh, penalty_with(epsilon, mesh))
            distance, force = flux_error(solution), l2_norm(solution.data.b, solution.quadrature)
            rows.append(
                {
                    "force": str(problem),
                    "epsilon": epsilon,
                    "printed_data": printed_data_norm(solution),
                    "terms": h1_norm(solution.data.b, solution.quadrature),
                    "perturbation": distance,
                    "flux_terms": cancelling_terms(solution).flux,
                    "over_force": distance / (epsilon * force),
                }
            )
    table = pd.DataFrame(rows)
    evidence.about("Proposition 2.1: the right side").zero(table, "printed_data", terms="terms", by="force")
    evidence.about("Proposition 2.1").printed.zero(table, "perturbation", terms="flux_terms", by="force")
    evidence.about(r"with $\|f\|$ on the right").bounded(table, "over_force", against="epsilon", by="force")
    mode = table[table["force"] == str(HARMONIC_FORCE)]
    mode = mode.assign(over_closed_form=mode["over_force"] * (mode["epsilon"] + math.pi / math.tanh(math.pi)))
    evidence.identity(mode, "over_closed_form", 1, tolerance="closed_form")
    evidence.plot(table, "Proposition 2.1 bounds this by zero", x="epsilon", y="perturbation", by="force", slopes=[1])


def h1_norm_of_the_wave(omega, epsilon):
    """p^ε = Y(y) sin ωx is harmonic. So ‖∇u‖² = 2ω²‖u‖², and ‖u‖² is a boundary term."""
    c, s, slope = math.cosh(omega), math.sinh(omega), epsilon / omega
    top = 1 / (c + slope * s)  # Y(1)
    return math.sqrt((1 + 2 * omega**2) * (omega * top * (s + slope * c) - epsilon * top**2) / 2)


@pytest.mark.claim("darcy.perturbation-data")
@with_element(RT(1))
def test_dirichlet_data_alone_drives_a_velocity(element, evidence):
    rows = []
    for periods in levels(1, 2, 4):
        mesh, omega = mesh_of(SQUARE, 8 * periods), math.pi * periods
        solution = solve(wave(omega), element, mesh, penalty_with(EPSILON, mesh))
        size = h1_norm(solution.flux, solution.quadrature)
        rows.append((omega, size, cancelling_terms(solution).divergence, size / h1_norm_of_the_wave(omega, EPSILON)))
    table = pd.DataFrame(rows, columns=["omega", "h1_norm", "terms", "over_closed_form"])
    evidence.about("Proposition 2.2, with $f = 0$ and $g = 0$").printed.zero(table, "h1_norm", terms="terms")
    evidence.identity(table, "over_closed_form", 1, tolerance="gradient")


def gains(table, column, closed_form):
    """Return what `column` gains at each halving of h, over its closed form."""
    return table[["h"]].assign(over_closed_form=table[column].diff() / closed_form)[1:]


@pytest.mark.claim("darcy.perturbation-data")
@with_element(RT(1))
def test_a_sideways_force_drives_the_velocity_out_of_h1(element, evidence):
    """Near each end of Γ_D, |∇u|² = 8/(πr)². Each halving of h resolves another quarter ring at both ends."""
    meshes = [mesh_of(SQUARE, divisions) for divisions in levels(4, 8, 16, 32)]
    solutions = [solve(SIDEWAYS_FORCE, element, mesh, penalty_with(EPSILON, mesh)) for mesh in meshes]
    squares = [h1_norm(solution.flux, solution.quadrature) ** 2 for solution in solutions]
    table = pd.DataFrame({"h": [mesh.h for mesh in meshes], "h1_square": squares})
    evidence.about("Proposition 2.2, with $f = (1,0)$").printed.no_log_factor(table, "h1_square", 0)
    each_gain = gains(table, "h1_square", 8 * math.log(2) / math.pi)
    evidence.about(r"the gain $8\ln 2/\pi$").identity(each_gain, "over_closed_form", 1, tolerance="gain")


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize("element", [standard(RT(0))], ids=str)
def test_a_sideways_force_puts_a_logarithm_into_the_error(element, evidence):
    """RT1 stands for u, since its error has no logarithm.

    Where ∇u = (a, b; b, −a), the mean square of u − r_h u is h² (a²/3 + b²/6). Near each end of Γ_D, a² + b² is
    4/(πr)², so the two quarter rings of a halving add h² ln 2/π.
    """
    rows = []
    for mesh in (mesh_of(SQUARE, divisions) for divisions in levels(8, 16, 32, 64)):
        exact, penalised = solve(SIDEWAYS_FORCE, RT(1), mesh), solve(SIDEWAYS_FORCE, element, mesh, PENALTY)
        rows.append((mesh.h, (l2_norm(exact.flux - penalised.flux, exact.quadrature) / mesh.h) ** 2))
    table = pd.DataFrame(rows, columns=["h", "constant_square"])
    evidence.about("Theorem 5.8, with $f = (1,0)$").printed.no_log_factor(table, "constant_square", 0)
    last_gain = gains(table, "constant_square", math.log(2) / math.pi)[-1:]
    evidence.about(r"the gain $\ln 2/\pi$").identity(last_gain, "over_closed_form", 1, tolerance="gain_of_the_error")


@pytest.mark.claim("darcy.perturbation-data")
@with_element(RT(1))
def test_the_velocity_leaves_h1_where_the_two_parts_meet_smoothly(element, evidence):
    problem, rows = Problem("source", source=lambda _: 1).with_boundary(NEUMANN, {2: DIRICHLET}), []
    for divisions in levels(2, 4, 8, 16):
        grid = Domain("unit_disk").grid(divisions)
        lower = grid.vertices[grid.boundary].mean(axis=1)[:, 1] < 0
        mesh = Mesh(replace(grid, tags=np.where(lower, 2, 1), names={}), h=1 / divisions)
        solution = solve(problem, element, mesh, penalty_with(EPSILON, mesh))
        rows.append((mesh.h, h1_norm(solution.flux, solution.quadrature)))
    table = pd.DataFrame(rows, columns=["h", "h1_norm"])
    evidence.about("Proposition 2.2, with $p_D = 0$ on half a circle").printed.bounded(table, "h1_norm", side="above")
    evidence.about("a velocity like $r^{-1/2}$").rate(table, "h1_norm", -1 / 2)


@pytest.mark.claim("darcy.perturbation-data")
@with_element(RT(0))
def test_the_mesh_misses_dirichlet_data_of_its_own_period(element, evidence):
    rows = []
    for mesh in (mesh_of(SQUARE, divisions) for divisions in levels(2, 4, 8, 16)):
        omega = 2 * math.pi / mesh.h
        solution = solve(wave(omega), element, mesh, PENALTY)
        error = flux_error(solution, Quadrature(mesh, FAST_WAVE_DEGREE))
        constant = error / (mesh.h * sine_norm(omega, 1 / 2))
        rows.append((mesh.h, constant, error / math.sqrt(omega * math.tanh(omega) / 2)))  # ‖u‖, since u_h = 0
    table = pd.DataFrame(rows, columns=["h", "printed_constant", "over_closed_form"])
    evidence.about("Theorem 5.8").printed.bounded(table, "printed_constant", side="above")
    evidence.rate(table, "printed_constant", -1)
    evidence.identity(table, "over_closed_form", 1, tolerance="closed_form")
    evidence.plot(table, "The constant of Theorem 5.8", y="printed_constant", slopes=[-1])
