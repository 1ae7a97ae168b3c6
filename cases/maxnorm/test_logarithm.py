import numpy as np
import pandas as pd
import pytest
from ufl import exp

from mixverify.api import BDFM, BDM, RT, Domain, Problem, full, refinement_study, stacked, standard, study
from mixverify.api.norms import corners, maximum_norm, sample
from mixverify.api.tables import observed_order
from mixverify.papers.maxnorm.mirroring import MirroredDomain
from mixverify.papers.maxnorm.problems import CUBIC, DISK_WAVE, WAVE

from .experiments import (
    PLANE,
    borderline_study,
    divisions_of,
    domain_of,
    on_rough_spaces,
    rough_divisions,
    rough_study,
    smooth_study,
)
from .pictures import draw_examples

# Its largest error stays in one corner. That of a wave jumps from cell to cell, on any 3D mesh that is within reach.
EXPONENTIAL = Problem("exponential", lambda x: exp(x[0] + x[1] / 2 + x[2] / 3))


def flux_maximum(solution):
    return {"flux_max": maximum_norm(solution.data.sigma - solution.flux, solution.mesh)}


def both_maxima(solution):
    return flux_maximum(solution) | {"scalar_max": maximum_norm(solution.data.u - solution.scalar, solution.mesh)}


# The quick tier measures only what this claim reads: on the Firedrake engine, each further column is dear.


def rough_errors(element, cell, tier):
    table = rough_study(element, cell, measure=both_maxima) if tier == "quick" else rough_study(element, cell)
    return table[["h", "flux_max", "scalar_max"]]


def smooth_flux_errors(element, cell, tier):
    """For some spaces the place of the maximum still jumps about on the shared meshes, and the gains with it."""
    if tier == "quick":
        divisions = divisions_of(element, cell, "uniform")
        table = refinement_study(WAVE, element, domain_of(cell), divisions, flux_maximum)[["h", "flux_max"]]
    else:
        table = smooth_study(element, cell, "uniform", "flux_max")
    if element.order != 1 and (element, cell) != (BDFM(2), "triangle"):
        return table
    finer = refinement_study(WAVE, element, domain_of(cell), [round(2 / table["h"].min())], flux_maximum)
    return pd.concat([table, finer[table.columns]], ignore_index=True)


def scaled(table, element):
    return table.assign(scaled_flux=table["flux_max"] / table["h"] ** element.flux_order)


@pytest.mark.claim("maxnorm.log-factor")
@on_rough_spaces(also=[(RT(0), "hexahedron")])
@pytest.mark.both_engines
def test_a_rough_load_costs_the_flux_one_logarithm(element, cell, tier, evidence):
    order, table = element.flux_order, scaled(rough_errors(element, cell, tier), element)
    evidence.about("rough load").log_factor(table, "flux_max", order)
    evidence.no_log_factor(table, "scalar_max", element.scalar_order, tolerance="fading")

    if cell in PLANE:
        smooth = scaled(smooth_flux_errors(element, cell, tier), element)
    else:  # the shared 3D meshes do not halve h
        divisions = rough_divisions(element, cell)[1:]
        smooth = scaled(refinement_study(EXPONENTIAL, element, domain_of(cell), divisions, flux_maximum), element)
    evidence.about("smooth u").no_log_factor(smooth, "flux_max", order, tolerance="fading")
    evidence.control.about("smooth u").log_factor(smooth, "flux_max", order)
    both = stacked("solution", {"rough": table[["h", "scaled_flux"]], "smooth": smooth[["h", "scaled_flux"]]})
    evidence.plot(both, "A logarithm is a straight line", y="scaled_flux", panels="solution", log_y=False)


@pytest.mark.claim("maxnorm.log-factor")
@pytest.mark.parametrize(("element", "cell"), [(RT(0), "triangle"), standard(RT(1), "triangle")], ids=str)
def test_a_weak_power_does_not_pass_for_the_logarithm(element, cell, evidence):
    table = scaled(rough_study(element, cell, power=0.1)[["h", "flux_max"]], element)
    control = evidence.control.about("a power 0.1 in place of the logarithm")
    control.log_factor(table, "flux_max", element.flux_order)
    control.no_log_factor(table, "flux_max", element.flux_order, tolerance="fading")
    logarithmic = rough_study(element, cell)
    slope = observed_order(logarithmic["h"], logarithmic["flux_max"])
    evidence.about("its slope is that of the logarithmic case").rate(table, "flux_max", slope, tolerance="slope")
    both = stacked("singularity", {"log r": scaled(logarithmic, element), "power 0.1": table})
    evidence.plot(
        both[["singularity", "h", "scaled_flux"]], "A power bends", y="scaled_flux", by="singularity", log_y=False
    )


def flux_error_at(vertex):
    """Measures the largest error in the cells around this vertex too."""

    def measure(solution):
        mesh, points = solution.mesh, corners(solution.mesh.shape)
        here = np.isclose(sample(mesh.x, mesh, points), vertex).all(axis=2)
        errors = sample(solution.data.sigma - solution.flux, mesh, points)[here]
        return flux_maximum(solution) | {"flux_at_vertex": mesh.largest(np.linalg.norm(errors, axis=1))}

    return measure


@study
def cubic_study(element, domain):
    return scaled(refinement_study(CUBIC, element, domain, (4, 8, 16, 32), flux_error_at((0, 0))), element)


@pytest.mark.claim("maxnorm.smooth-load")
def test_a_smooth_load_removes_the_logarithm_of_rt0_but_not_of_bdm1(evidence):
    mirrored, uniform = (cubic_study(BDM(1), domain) for domain in (MirroredDomain(), Domain("centred_square")))
    evidence.about("RT0").no_log_factor(cubic_study(RT(0), MirroredDomain()), "flux_max", 1, tolerance="fading")
    evidence.printed.about("BDM1").no_log_factor(mirrored, "flux_max", 2, tolerance="fading")
    evidence.about("BDM1").log_factor(mirrored, "flux_max", 2)
    evidence.control.about("BDM1, parallel diagonals").log_factor(uniform, "flux_max", 2)
    both = stacked("diagonals", {"mirrored": mirrored, "parallel": uniform})[["diagonals", "h", "scaled_flux"]]
    evidence.plot(both, "BDM1 with the load $f = x$", y="scaled_flux", by="diagonals", log_y=False)


@pytest.mark.claim("maxnorm.smooth-load")
@pytest.mark.parametrize(("element", "cell"), [standard(RT(0), "triangle")], ids=str)
def test_the_stated_modulus_of_continuity_is_enough_for_rt0(element, cell, evidence):
    table = borderline_study(element)[["h", "flux_max"]]
    evidence.about("RT0, f like 1/|log r|").no_log_factor(table, "flux_max", 1, tolerance="fading")


@pytest.mark.claim("maxnorm.smooth-load")
def test_that_logarithm_has_the_factor_found_by_hand(evidence):
    """f − P_h f acts as −div(M ∇f), where the second moment M_xy of a cell is sign(xy) h²/36.

    Since ∂x ∂y sign(xy) = 4δ, the flux error holds 4 h²/36 times the fundamental solution |log r| / 2π.
    """
    table = cubic_study(BDM(1), MirroredDomain())
    gains = (table["flux_at_vertex"] / table["h"] ** 2).diff() / (np.log(2) / (18 * np.pi))
    evidence.identity(table[["h"]].assign(relative_gain=gains)[-1:], "relative_gain", 1, tolerance="gain")
    draw_examples(evidence)


@pytest.mark.claim("maxnorm.smooth-load")
@pytest.mark.parametrize(("element", "cell", "mesh"), [full(BDM(1), "triangle", "curved")], ids=str)
def test_that_logarithm_shows_on_the_disk_too(element, cell, mesh, evidence):
    where_sectors_meet = flux_error_at((0.5, 0.75**0.5))
    table = refinement_study(DISK_WAVE, element, domain_of(cell, mesh), (32, 64, 128, 256), where_sectors_meet)
    evidence.printed.no_log_factor(table, "flux_max", 2, tolerance="fading")
    evidence.log_factor(table, "flux_at_vertex", 2)
