"""Green's function, the adjoint errors, and the weighted norms off the centre of the disk."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from ufl import cos, exp, pi, sin

from mixverify.api import BDM, RT, Domain, Problem, mesh_of, solve
from mixverify.api.norms import Quadrature, maximum_norm
from mixverify.papers.maxnorm.adjoint import AdjointError, Corner, dual_bound
from mixverify.papers.maxnorm.green import green, green_of_flux
from mixverify.papers.maxnorm.off_centre import OffCentreDisk
from mixverify.papers.maxnorm.problems import WAVE, wave_with_load_error
from mixverify.papers.maxnorm.regularity import Mode, divergence_constant, load_constant

SQUARE = Domain("centred_square")
# It is zero on the boundary, and has no symmetry.
BUMP = Problem("bump", lambda x: cos(pi * x[0] / 2) * cos(pi * x[1] / 2) * exp(x[0] + x[1] / 2), least_degree=14)


def bump_and_its_flux(x, y):
    rest = np.cos(np.pi * y / 2) * np.exp(x + y / 2)
    return np.cos(np.pi * x / 2) * rest, (np.pi / 2 * np.sin(np.pi * x / 2) - np.cos(np.pi * x / 2)) * rest


@pytest.mark.parametrize("x0", [(0, 0), (0.5, -0.5), (-1, 0)], ids=str)
def test_greens_function_gives_the_solution_and_its_flux(x0):
    mesh = mesh_of(SQUARE, 2)
    rule, f = Quadrature(mesh, 20, x0), BUMP.on(mesh).f
    found = [rule.integral(f * kernel(mesh, x0) * mesh.dx) for kernel in (green, green_of_flux)]
    assert found == pytest.approx(bump_and_its_flux(*x0), abs=1e-7)


@pytest.mark.parametrize("quantity", ["flux", "scalar", "postprocessed"])
@pytest.mark.parametrize("element", [RT(0), RT(2), BDM(1)], ids=str)
def test_the_adjoint_error_gives_the_error_of_a_solve(quantity, element):
    mesh, corner = mesh_of(SQUARE, 2), Corner((0.5, 0))
    solution = solve(BUMP, element, mesh)
    error = bump_and_its_flux(*corner.x0)[quantity == "flux"] - corner.value_of(quantity, solution)
    E = AdjointError(quantity, element, mesh, corner).function
    assert Quadrature(mesh, 20, corner.x0).integral(solution.data.f * E * mesh.dx) == pytest.approx(error, abs=1e-7)


def test_the_dual_bound_of_a_constant_is_its_mass_and_more():
    """For k = 1, F is the flux of the load 1, whose outflow is the mass 4."""
    mesh = mesh_of(SQUARE, 4)
    one = mesh.cell_diameter / (2**0.5 * mesh.h)
    F = solve(Problem("torsion", source=lambda x: 1), RT(0), mesh).flux
    inside = Quadrature(mesh, 8, (0, 0)).integral((abs(F[0]) + abs(F[1])) * mesh.dx)
    assert dual_bound(one, 0, mesh, (0, 0)) == pytest.approx(4)
    assert dual_bound(one, 1, mesh, (0, 0)) == pytest.approx(4 + inside)


@pytest.mark.parametrize("k", [0, 1, 2])
def test_no_load_exceeds_the_dual_bound(k):
    mesh = mesh_of(SQUARE, 2)
    adjoint, (x, y) = AdjointError("postprocessed", RT(k), mesh, Corner()), mesh.x
    for frequency in (1, 4, 16):
        f = sin(1 + frequency * (0.6 * x + 0.8 * y)) / frequency**k
        error = Quadrature(mesh, 20, (0, 0)).integral(f * adjoint.function * mesh.dx)
        assert abs(error) <= adjoint.for_smooth_loads(k)


def test_the_two_parts_of_the_bound_for_rt0():
    """For E = x, the means are the centres' x, and a cell has ‖x − x_T‖² = h⁴/36 and h_T² = 2h²."""
    mesh = mesh_of(SQUARE, 2)
    adjoint = AdjointError("postprocessed", RT(0), mesh, Corner())
    adjoint.function = mesh.x[0]
    assert adjoint.for_cellwise_constant_loads() == pytest.approx(2)
    assert adjoint.for_oscillations() == pytest.approx((32 * 2 * mesh.h**6 / 36) ** 0.5 / np.pi)


def test_the_wrong_load_is_too_large_by_its_share():
    mesh = mesh_of(SQUARE, 2)
    assert maximum_norm(wave_with_load_error(0.5).on(mesh).f - 1.5 * WAVE.on(mesh).f, mesh) < 1e-12


@pytest.mark.parametrize("odd", [False, True])
def test_at_the_centre_the_disk_has_the_constants_of_its_modes(odd):
    disk, modes = OffCentreDisk(0, 1 / 8, 2, odd), [Mode(2, m, 1 / 8, 4) for m in range(odd, 3)]
    for constant in (lambda space: load_constant(space, 4), lambda space: divergence_constant(space, 1, 1)):
        assert constant(disk) == pytest.approx(max(map(constant, modes)))


def test_off_the_centre_the_norms_are_those_of_the_mapped_function():
    """All shells together have Δv = 1 in w, so v = (|w|² − 1)/4. Its derivatives in z are by differences."""
    a, theta, step = 0.5, 0.5, 1e-3

    def v(z):
        return (abs((z - a) / (1 - a * z)) ** 2 - 1) / 4

    def squares(z):
        xx, yy = ((v(z + d) - 2 * v(z) + v(z - d)) / step**2 for d in (step, 1j * step))
        xy = sum(sign * (v(z + d) + v(z - d)) for sign, d in ((1, step + 1j * step), (-1, step - 1j * step)))
        gradient = sum(((v(z + d) - v(z - d)) / (2 * step)) ** 2 for d in (step, 1j * step))
        hessian = xx**2 + yy**2 + 2 * (xy / (4 * step**2)) ** 2
        return {"gradient": gradient, "laplacian": (xx + yy) ** 2, "hessian": hessian}

    def density(r, phi, name):
        z = r * np.exp(1j * phi)
        return r * (abs(z - a) ** 2 + theta**2) * squares(z)[name]

    disk = OffCentreDisk(a, theta, 1)
    for name in ("gradient", "laplacian", "hessian"):
        gram = getattr(disk, name)(2)
        radial = slice(len(gram) // 2)
        expected, _ = dblquad(density, 0, 2 * np.pi, 0, 1, args=(name,), epsrel=1e-5)
        assert 2 * np.pi * gram[radial, radial].sum() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("odd", [False, True])
def test_without_a_weight_the_hessian_and_the_laplacian_differ_by_a_boundary_term(odd):
    """On the unit disk ‖D²v‖² = ‖Δv‖² − ‖∂v/∂n‖² on the circle, so nothing is lost for v in H²₀."""
    disk = OffCentreDisk(0.5, 1, 3, odd)
    scale = np.diag(disk.laplacian(0)) ** -0.5
    gaps = np.linalg.eigvalsh(scale[:, None] * (disk.laplacian(0) - disk.hessian(0)) * scale)
    boundary_functions = 3 if odd else 4
    assert abs(gaps[:-boundary_functions]).max() < 1e-3 < gaps[-boundary_functions]
