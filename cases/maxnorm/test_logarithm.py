import pytest

from mixverify.api import RT, refinement_study, stacked, standard
from mixverify.api.norms import maximum_norm
from mixverify.api.tables import observed_order
from mixverify.papers.maxnorm.problems import WAVE

from .experiments import PLANE, domain_of, on_rough_spaces, rough_divisions, rough_study, smooth_study


def flux_maximum(solution):
    return {"flux_max": maximum_norm(solution.data.sigma - solution.flux, solution.mesh)}


def scaled(table, element):
    return table.assign(scaled_flux=table["flux_max"] / table["h"] ** element.flux_order)


@pytest.mark.claim("maxnorm.log-factor")
@on_rough_spaces(also=[(RT(0), "hexahedron")])
@pytest.mark.both_engines
def test_a_rough_load_costs_the_flux_one_logarithm(element, cell, evidence):
    order, table = element.flux_order, scaled(rough_study(element, cell)[["h", "flux_max", "scalar_max"]], element)
    h, error = table["h"].to_numpy(), table["flux_max"].to_numpy()
    table["fitted_power"] = error[-1] * (h / h[-1]) ** observed_order(h, error)
    evidence.log_factor(table, "flux_max", order)
    evidence.control.no_log_factor(table, "flux_max", order, tolerance="fading")
    evidence.control.about("the power of h with the same slope").log_factor(table, "fitted_power", order)
    evidence.no_log_factor(table, "scalar_max", element.scalar_order, tolerance="fading")

    if cell in PLANE:
        smooth = scaled(smooth_study(element, cell, "uniform", "flux_max"), element)
    else:  # the shared 3D meshes do not halve h
        divisions = rough_divisions(element, cell)[1:]
        smooth = scaled(refinement_study(WAVE, element, domain_of(cell), divisions, flux_maximum), element)
    evidence.about("smooth u").no_log_factor(smooth, "flux_max", order, tolerance="fading")
    evidence.control.about("smooth u").log_factor(smooth, "flux_max", order)
    both = stacked("solution", {"rough": table[["h", "scaled_flux"]], "smooth": smooth[["h", "scaled_flux"]]})
    evidence.plot(both, "A logarithm is a straight line", y="scaled_flux", panels="solution", log_y=False)


@pytest.mark.claim("maxnorm.log-factor")
@pytest.mark.parametrize(("element", "cell"), [(RT(0), "triangle"), standard(RT(1), "triangle")], ids=str)
def test_a_weak_power_does_not_pass_for_the_logarithm(element, cell, evidence):
    table = scaled(rough_study(element, cell, power=0.1)[["h", "flux_max"]], element)
    evidence.control.about("a power 0.1 in place of the logarithm").log_factor(table, "flux_max", element.flux_order)
    logarithmic = rough_study(element, cell)
    slope = observed_order(logarithmic["h"], logarithmic["flux_max"])
    evidence.about("its slope is that of the logarithmic case").rate(table, "flux_max", slope, tolerance="slope")
    both = stacked("singularity", {"log r": scaled(logarithmic, element), "power 0.1": table})
    evidence.plot(
        both[["singularity", "h", "scaled_flux"]], "A power bends", y="scaled_flux", by="singularity", log_y=False
    )
