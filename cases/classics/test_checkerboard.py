import math

import pytest

from mixverify.api import BDM, RT, full, standard

from .experiments import solved
from .pictures import draw_example

CHECKERBOARD, LAYERS = "(x - 0.5)*(y - 0.5) > 0", "x < 0.5"


def against_the_geometric_mean(contrast, element, where, changes):
    changes = {"problem.permeability": f"if({where}, {contrast}, 1)"} | changes
    table = solved("checkerboard", element, changes, limits=["flow_right"])
    truth, flow = math.sqrt(contrast), table["flow_right"]
    return table.assign(
        geometric_mean=truth,
        flow_ratio=flow / truth,
        flow_defect=(truth - flow) / (truth + flow),
        limit_in_bars=abs(table["limit_flow_right"] - truth) / table["bar_flow_right"],
        flow_in_bars=abs(flow - truth) / table["bar_flow_right"],
    )


@pytest.mark.claim("classics.checkerboard")
@pytest.mark.parametrize(
    ("contrast", "element", "cell"),
    [
        (100, RT(0), "quadrilateral"),
        standard(4, RT(0), "quadrilateral"),
        standard(10, RT(0), "quadrilateral"),
        full(100, RT(1), "quadrilateral"),
        full(100, RT(0), "triangle"),
        full(10, BDM(1), "triangle"),
    ],
    ids=str,
)
def test_the_flow_tends_to_the_geometric_mean(contrast, element, cell, evidence):
    order = 2 * 4 / math.pi * math.atan(contrast**-0.5)  # twice that of the flux
    table = against_the_geometric_mean(contrast, element, CHECKERBOARD, {"mesh.cell": cell, "study.levels": 5})
    layers = against_the_geometric_mean(contrast, element, LAYERS, {"mesh.cell": cell, "study.levels": 3})

    for rows, checks in ((table, evidence), (layers, evidence.about("two layers in series").control)):
        checks.rate(rows, "flow_defect", order)
        for column in ("limit_in_bars", "flow_in_bars"):
            checks.at_most(rows[2:], column, 1)  # a limit needs three levels
    evidence.at_most(table, "flow_ratio", 1, strictly=True, tolerance="below")
    evidence.plot(table, "The distance from the geometric mean", y="flow_defect", slopes=[round(order, 3)])
    evidence.plot(table, "The flow and its limit", y=["flow_right", "limit_flow_right", "geometric_mean"], log_y=False)
    draw_example(evidence, "checkerboard, contrast 100", "checkerboard", 16)
