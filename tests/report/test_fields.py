"""The picture of a scalar field, such as a worst datum."""

import base64
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from mixverify._support.exceptions import InputError
from mixverify.report.build import compose
from mixverify.report.claims import MAX_CLAIMS_IN_FULL
from tests.report.made_up import claim, optimal, results
from tests.report.reading import Reports, blocks, words

# Two cells side by side, each with its own vertices and two small triangles.
VERTICES = np.array([[x + dx, y] for x in (0.0, 1.0) for y in (0.0, 2.0) for dx in (0.0, 1.0)])
TRIANGLES = np.array([[0, 1, 2], [1, 3, 2], [4, 5, 6], [5, 7, 6]])
GREY = (0x88, 0x88, 0x88)


def drawn(values, vertices=VERTICES):
    run = results([claim("robin.worst", lambda e: e.field("The worst load", vertices, TRIANGLES, np.array(values)))])
    ((figure,),) = (gallery.figures for gallery in blocks(run, "gallery"))
    return figure


def pixels(figure):
    """The row of pixels through the middle, which crosses all four triangles."""
    png = ElementTree.fromstring(figure.panels[0].svg)[0].get("href").partition(",")[2]
    image = np.asarray(Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"))
    return [tuple(map(int, pixel)) for pixel in image[len(image) // 2]]


def test_the_scale_diverges_from_zero_and_the_bar_matches_it():
    figure = drawn([-4.0, 0.0, 2.0, 4.0])  # the first value of largest size becomes 1
    row = pixels(figure)
    one, zero, minus_half, minus_one = (row[len(row) * eighths // 8] for eighths in (1, 3, 5, 7))
    svg = ElementTree.fromstring(figure.panels[0].svg)
    bar = [tuple(bytes.fromhex(element.get("fill")[1:])) for element in svg if element.get("fill")]
    assert (minus_one, one) == (bar[0], bar[-1])
    assert one[0] > one[2] and minus_one[0] < minus_one[2] and min(zero) > 240
    nearest = min(range(len(bar)), key=lambda step: np.abs(np.subtract(bar[step], minus_half)).sum())
    assert nearest == round((len(bar) - 1) / 4)
    assert {"−1", "0", "1"} <= set(svg.itertext())
    assert figure.panels[0].x_label == ()


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_the_cells_are_outlined_and_the_small_triangles_are_not(value):
    row = pixels(drawn([value] * 4))
    runs = [pixel for pixel, before in zip(row[1:], row, strict=False) if pixel != before]
    assert runs[:-1] == [GREY, row[len(row) // 4]] * 2 + [GREY]


def test_a_damaged_field_is_bad_input():
    with pytest.raises(InputError, match="not a plane mesh"):
        drawn([1.0] * 4, VERTICES[:5])


def worst_data(evidence, k):
    optimal(evidence)
    evidence.field("The worst load" if k < 5 else "The worst <i>trace</i>", VERTICES, TRIANGLES, np.arange(4.0) - k)


def test_a_condensed_report_shows_one_row_in_the_open_with_each_title():
    others = [claim(f"robin.more-{number}", optimal) for number in range(MAX_CLAIMS_IN_FULL)]
    run = results([claim("robin.worst", worst_data, [{"k": k} for k in range(6)]), *others])
    (gallery,) = (block for block in compose(run).sections[0].blocks if block.kind == "gallery")
    titles = [words(panel.title) for panel in gallery.figures[-1].panels]
    assert titles == ["(1) k = 0", "(1) k = 1", "(1) k = 2", "(2) k = 5"]
    reports = Reports(run)
    assert reports.both_say("(1) The worst load. (2) The worst <i>trace</i>.")
    assert reports.both_say("These are 4 of 6.")
    assert [tag for tag, _ in reports.html.elements].count("image") == 4 + 6
    assert sum(len(page.images) for page in reports.pdf.pages) == 4
