"""The report, in headless Chromium."""

from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from screener import read_manifest, read_truth
from support import answer, finish, open_tests, samples_with, start

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=chromium))
        launched.close()


@pytest.fixture
def visit(browser):
    page, requests = browser.new_page(device_scale_factor=2), []
    page.on("request", lambda request: requests.append(request.url))

    def go(name):
        page.goto(Path(name).resolve().as_uri())
        assert len(requests) == 1, "a page must stand alone"
        return page

    yield go
    page.close()


def fits(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    return page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_report_puts_trouble_first_and_tells_inferred_from_tested(lab, visit):
    batch = start(lab, samples_with([0.17, 0.19, 0.21]), MARKUP)
    pool = open_tests(batch)["S1 S2 S3"]
    answer(lab, batch, S1_S2_S3="neg")
    lab.correct({pool: "pos"}, MARKUP)
    finish(lab, batch, {"S3"})
    batch.export("report", "report.html")
    page = visit("report.html")
    totals = " ".join(page.locator("#totals").inner_text().split())
    assert "1 positive 0.6 predicted" in totals and "3 tests used" in totals
    assert page.locator("h2").evaluate_all("all => all.map(h => h.id)") == [
        *("flagged", "corrections", "positives", "invalid", "pools", "record")
    ]
    text = page.locator("body").inner_text()
    assert f"{pool}: negative to positive" in text and batch.audit()[-1]["hash"] in text
    assert text.count(MARKUP) == 2 and page.locator("img").count() == 0
    border = "all => all.map(step => getComputedStyle(step).borderStyle)"
    styles = page.locator(".tree .step").evaluate_all(border)
    assert styles == ["solid", "solid", "dashed", "solid", "dashed"]
    assert page.locator(".tree ul ul li").last.inner_text().startswith("inferred positive")
    assert fits(page, 400)


def test_the_report_stays_usable_for_the_reference_cohort(lab, visit, shared):
    cohort = shared / "reference" / "hpv_2011_2012.csv"
    batch = start(lab, read_manifest(cohort).samples)
    finish(lab, batch, {name for name, positive in read_truth(cohort).items() if positive})
    assert len(batch.export("report", "report.html")) < 500_000
    page = visit("report.html")
    links = page.locator("#positives ~ ul.columns a")
    assert links.count() == 315 and fits(page, 700)
    links.last.click()
    assert links.last.inner_text() in page.locator(".pool:target").inner_text()
