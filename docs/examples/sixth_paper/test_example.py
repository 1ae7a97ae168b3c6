import pytest
from ufl import cos, exp

from mixverify.api import BDM, Domain, Problem, refinement_study, standard

SMOOTH = Problem("smooth", lambda x: exp(x[0]) * cos(2 * x[1]))


@pytest.mark.claim("example.flux-beats-scalar")
@pytest.mark.parametrize("element", [BDM(1), standard(BDM(2))], ids=str)
def test_the_flux_is_one_order_better(element, evidence):
    table = refinement_study(SMOOTH, element, Domain("unit_square"), divisions=(4, 8, 16))
    evidence.rate(table, "flux_l2", order=element.order + 1)
    evidence.rate(table, "scalar_l2", order=element.order)
    evidence.control.rate(table, "scalar_l2", order=element.order + 1)
