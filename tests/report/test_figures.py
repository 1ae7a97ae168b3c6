import math
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixverify._support.exceptions import InputError
from mixverify.report.arrangement import MAX_LINES
from mixverify.report.axes import axis_for
from mixverify.report.build import compose
from tests.report.made_up import LABELS, claim, optimal, results, sweep
from tests.report.reading import Reports, blocks, words


def figures(fill, parameters=({},)):
    galleries = blocks(results([claim("robin.rate", fill, parameters)]), "gallery")
    return [figure for gallery in galleries for figure in gallery.figures]


def strokes(panel):
    """The coloured curves and the grey guides of a panel, each as its path."""
    root = ElementTree.fromstring(panel.svg)
    return [e[0] for e in root if e.get("stroke") and len(e)], [e for e in root if e.get("stroke") == "#777"]


def slope(path):
    x0, y0, *_, x1, y1 = map(float, path.get("d")[1:].split())
    return (y1 - y0) / (x1 - x0)


def test_a_guide_is_parallel_to_a_curve_of_that_order_and_the_printed_order_is_dashed():
    def case(evidence):
        evidence.rate(sweep(1, [1.0]), "error", 1)
        evidence.printed.rate(sweep(1, [1.0]), "error", 2)

    (curve,), guides = strokes(figures(case)[0].panels[0])
    ratios = {bool(guide.get("stroke-dasharray")): slope(guide) / slope(curve) for guide in guides}
    assert ratios == pytest.approx({False: 1, True: 2}, rel=0.02)


def labels(panel):
    return ["".join(element.itertext()) for element in ElementTree.fromstring(panel.svg).findall(".//{*}text")]


def test_panels_share_their_axes_and_name_their_slopes():
    def case(evidence, k):
        evidence.rate(sweep(k + 1, range(7), levels=4 + k), "error", k + 1, by="epsilon")

    (figure,) = figures(case, [{"k": 0}, {"k": 2}])
    (*ticks, first), (*other_ticks, second) = map(labels, figure.panels)
    assert (first, second) == ("slope 1", "slope 3")
    assert ticks == other_ticks
    assert figure.shared


def test_two_slopes_under_one_curve_stand_apart():
    def case(evidence):
        evidence.rate(sweep(1, [1.0]), "error", 1)
        evidence.plot(sweep(1, [1.0]), "The error", y="error", slopes=[1, 1.1])

    first, second = (sorted(map(float, g.get("d")[1:].split()[::2])) for g in strokes(figures(case)[0].panels[0])[1])
    assert first[1] <= second[0]


def test_a_name_has_one_pen_in_all_figures_of_a_claim():
    def case(evidence):
        evidence.plot(sweep(1, [1.0, 2.0, 3.0]), "All", y="error", by="epsilon")
        evidence.plot(sweep(1, [4.0, 3.0]), "Others", y="ratio", by="epsilon")

    first, second = ({words(key.label)[-1]: key.svg for key in figure.legend} for figure in figures(case))
    assert first["3"] == second["3"]
    assert second["4"] not in first.values()


def test_a_check_that_fails_is_drawn_even_where_the_case_asks_for_other_plots():
    def case(evidence):
        evidence.plot(sweep(1, [1.0]), "Asked for", y="ratio")
        evidence.rate(sweep(1, [1.0]), "error", 2)

    assert [words(figure.panels[0].y_label) for figure in figures(case)] == [
        LABELS[n].strip("$") for n in ("ratio", "error")
    ]


def test_controls_are_dashed_beside_the_claim():
    (figure,) = figures(optimal)
    curves, _ = strokes(figure.panels[0])
    assert sorted(bool(curve.get("stroke-dasharray")) for curve in curves) == [False] * 3 + [True] * 3
    assert "control" in words(figure.legend[-1].label)


@pytest.mark.parametrize(
    ("check", "arguments"),
    [
        ("log_factor", {"column": "logged", "order": 1, "by": "epsilon"}),
        ("no_log_factor", {"column": "error", "order": 1, "by": "epsilon"}),
        ("bounded", {"column": "ratio", "by": "epsilon"}),
        ("independent", {"column": "error", "of": "epsilon"}),
        ("identity", {"column": "defect"}),
        ("at_most", {"column": "ratio", "bound": 1}),
        ("at_least", {"column": "defect", "bound": -1}),
        ("published", {"column": "error", "printed": "logged", "tolerance": "rate"}),
    ],
)
def test_every_kind_of_check_has_a_labelled_figure(check, arguments):
    (figure,) = figures(lambda evidence: getattr(evidence, check)(sweep(), **arguments))
    assert all(panel.x_label and panel.y_label and strokes(panel)[0] for panel in figure.panels)


def test_forty_cases_with_seven_groups_each_stay_compact():
    def case(evidence, k, mesh):
        evidence.rate(sweep(k, range(7)), "error", k, by="epsilon")

    (figure,) = figures(case, [{"k": k, "mesh": mesh} for k in range(1, 5) for mesh in range(10)])
    lines = [len(strokes(panel)[0]) for panel in figure.panels]
    assert len(lines) <= 10
    assert max(lines) <= MAX_LINES
    assert sum(lines) == 40
    assert "only the curve that came nearest" in words(figure.caption)


def test_plots_that_cases_ask_for_replace_the_checks_and_are_gathered():
    def case(evidence, k):
        optimal(evidence, k)
        evidence.plot(sweep(k + 1, range(7)), "Asked for", y="ratio", by="epsilon")

    (figure,) = figures(case, [{"k": 0}, {"k": 1}])
    assert words(figure.caption) == "Asked for."
    assert [words(panel.title) for panel in figure.panels] == ["k = 0", "k = 1"]


@pytest.mark.parametrize(("labels", "expected"), [({}, r"unknowns; \eta/e"), ({"ordinate": "size"}, "size")])
def test_the_axis_of_several_quantities_speaks_for_all(labels, expected):
    both = claim(
        "robin.rate", lambda e: e.plot(sweep(1, [1.0]), "Both", y=["dofs", "ratio"]), fields={"labels": labels}
    )
    (gallery,) = blocks(results([both]), "gallery")
    assert words(gallery.figures[0].panels[0].y_label) == expected


@pytest.mark.parametrize("log", [True, False])
def test_what_is_flat_looks_flat(log):
    axis = axis_for([0.620, 0.621], log, from_zero=True)
    assert 0 < axis.position(0.621) - axis.position(0.620) < 0.01


def test_zero_has_its_own_place_on_a_logarithmic_axis():
    axis = axis_for([0, 1e-2, 1e12], log=True)
    assert 0 < axis.position(0) < axis.position(1e-2) - 0.05
    assert axis.ticks(5)[0].label == "0"


ENTRIES = st.one_of(st.floats(-1e200, 1e200), st.sampled_from([0.0, 1.0, None, math.inf, "word", True]))


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.tuples(ENTRIES, ENTRIES), min_size=1, max_size=5), st.booleans(), st.booleans())
def test_any_entries_can_be_drawn(rows, log_x, log_y):
    table = pd.DataFrame(rows, columns=["x", "y"])
    (figure,) = figures(lambda e: e.plot(table, "Odd", x="x", y="y", slopes=[2], log_x=log_x, log_y=log_y))
    paths = [element.get("d", "") for element in ElementTree.fromstring(figure.panels[0].svg).iter()]
    assert not any("nan" in path or "inf" in path for path in paths)


SQUARE = SimpleNamespace(vertices=np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]]), cells=np.array([[0, 1, 2], [1, 2, 3]]))


def test_meshes_are_rasterised_in_both_reports():
    def case(evidence):
        evidence.mesh(SQUARE, "Plain")
        evidence.mesh(SQUARE, "Coloured", np.array([0.0, 100.0]), "density")

    reports = Reports(results([claim("robin.meshes", case)]))
    assert [tag for tag, _ in reports.html.elements].count("image") == 2
    assert sum(len(page.images) for page in reports.pdf.pages) == 2
    assert reports.both_say("Colours show density")


def test_a_chapter_shows_each_example_once_with_arrows_along_the_flux():
    square = SimpleNamespace(**vars(SQUARE), curving=None)

    def case(evidence, k):
        optimal(evidence, k)
        evidence.example("Upwards", square, np.array([-1.0, 1.0]), np.array([[0.0, 2.0], [0.0, 0.0]]))

    (chapter, _) = compose(results([claim("robin.rate", case, [{"k": 0}, {"k": 1}])])).chapters
    ((panel,),) = [figure.panels for block in chapter.blocks if block.kind == "gallery" for figure in block.figures]
    (arrows,) = [path.get("d") for path in ElementTree.fromstring(panel.svg) if path.get("stroke") == "#fff"]
    _, shaft, _ = arrows.split("M")  # one arrow: no flux, none
    x0, y0, x1, y1 = map(float, shaft.split())
    assert (words(panel.title), x1, y1 < y0) == ("Upwards", x0, True)


def test_a_damaged_mesh_is_bad_input():
    with pytest.raises(InputError, match="not a plane mesh"):
        figures(
            lambda evidence: evidence.mesh(SimpleNamespace(vertices=SQUARE.vertices[:3], cells=SQUARE.cells), "Cut")
        )
