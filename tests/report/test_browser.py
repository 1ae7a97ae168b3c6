"""The HTML report in headless Chromium, which `make test` installs. Without one, these tests fail."""

import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from mixverify.evidence.records import Paper
from mixverify.report.build import compose
from mixverify.report.web import as_html
from tests.report.made_up import PAPER, claim, finding, optimal, results, sweep, too_slow

pytestmark = pytest.mark.xdist_group("browser")

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
ALL = ["robin.rate", "robin.misprint", "darcy.slow", "darcy.lemma"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    claims = [
        claim("robin.rate", optimal, [{"k": 0}, {"k": 1}], {"method": "After Könnö, with 3.2 steps of a lemma."}),
        finding("robin.misprint"),
        claim("darcy.slow", too_slow),
        claim("darcy.lemma", optimal, fields={"place": "Lemma 3.2", "statement": r"It is $\kappa$."}),
    ]
    path = tmp_path_factory.mktemp("browser") / "report.html"
    path.write_bytes(as_html(compose(results(claims, [PAPER, Paper(id="darcy", title="Darcy flow")]))))
    return path.as_uri()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def page(browser, report):
    page, faults = browser.new_page(viewport={"width": 1300, "height": 700}, offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith((report, "data:")) or faults.append(request.url))
    page.goto(report)
    yield page
    page.close()
    assert not faults


def shown(page):
    return [article.get_attribute("id") for article in page.locator("article:visible").all()]


def by_id(page, name):
    return page.locator(f'[id="{name}"]')


def test_filters(page):
    assert shown(page) == ALL
    page.get_by_label("Paper", exact=True).select_option("darcy")
    assert shown(page) == ALL[2:]
    page.get_by_label("Verdict", exact=True).select_option("failed")
    assert shown(page) == ["darcy.slow"]
    expect(page.locator("#shown")).to_have_text("1 of 4 claims")
    expect(page.locator("nav li li:visible")).to_have_count(1)
    expect(page.locator("header .headline")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("words", "found"),
    [("konno steps", ALL[:1]), ("LEMMA 3.2", ALL[3:]), ("κ", ALL[3:]), ("order is one", ALL[1:2]), ("<b>(", [])],
)
def test_search(page, words, found):
    page.get_by_role("searchbox").fill(words)
    assert shown(page) == found


@pytest.mark.parametrize("name", ["robin.misprint", "darcy.slow"])
def test_a_finding_or_a_failure_links_to_its_evidence_and_back(page, name):
    by_id(page, f"line-{name}").get_by_role("link").click()
    expect(by_id(page, name).locator("h3")).to_be_in_viewport()
    expect(page.locator("nav [aria-current]")).to_have_attribute("href", f"#{name}")
    expect(page.get_by_role("link", name="First page", exact=True)).to_be_in_viewport()
    page.get_by_label("Paper", exact=True).select_option(name.partition(".")[0])  # which hides the first page
    by_id(page, name).get_by_role("link", name="first page").click()
    expect(by_id(page, f"line-{name}")).to_be_in_viewport()


def test_detail_is_folded_but_a_surprise_is_not(page):
    expect(by_id(page, "robin.rate").get_by_text("✓").first).to_be_hidden()
    expect(by_id(page, "darcy.slow").locator("td .failed:visible")).to_have_count(3)


def test_by_keyboard_alone_from_the_search_to_a_download(page):
    page.keyboard.press("/")
    page.keyboard.type("könnö")
    page.keyboard.press("Enter")
    expect(by_id(page, "robin.rate").locator("h3")).to_be_in_viewport()
    for _ in range(6):
        if not page.evaluate("document.activeElement.textContent").startswith("Data"):
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename == "robin.rate.csv"
    table = pd.read_csv(download.value.path(), float_precision="round_trip")
    assert list(table["error"]) == [*sweep(1)["error"], *sweep(2)["error"]]
    page.keyboard.press("Escape")
    assert shown(page) == ALL


def test_at_a_phones_width(page):
    page.set_viewport_size({"width": 360, "height": 640})
    page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.locator("#contents")).to_be_hidden()
    page.get_by_role("button", name="Contents").click()
    page.locator('nav a[href="#darcy.lemma"]').click()
    expect(page.locator("#contents")).to_be_hidden()
    expect(page.get_by_role("button", name="Contents")).to_be_in_viewport()
    heading, bar = by_id(page, "darcy.lemma").locator("h3").bounding_box(), page.locator("nav").bounding_box()
    assert bar["height"] <= heading["y"] < 200
