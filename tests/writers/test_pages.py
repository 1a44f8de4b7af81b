"""The bench sheet and the report, in headless Chromium."""

import io
from pathlib import Path

import pytest
import zxingcpp
from PIL import Image
from playwright.sync_api import sync_playwright

from screener import Sample, read_manifest, read_truth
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


@pytest.mark.parametrize("plate_size", [96, 384])
def test_the_bench_sheet_has_wells_tubes_and_barcodes_that_scan(lab, visit, plate_size):
    tubes = [Sample(f"{n:04}", 0.1, "R1", f"A{n}") for n in range(1, 41)]
    batch = start(lab, tubes, plate_size=plate_size, controls=True)
    stage = batch.next_stage("sheet.html")
    page, tests = visit("sheet.html"), (*stage.tests, *stage.controls)
    page.emulate_media(media="print")
    assert page.locator(".map td").count() == plate_size
    assert page.locator(".map tr:nth-child(3) td").first.text_content() == tests[1].id
    for test, row in zip(tests, page.locator(".pools tbody tr").all(), strict=True):
        picture = Image.open(io.BytesIO(row.screenshot()))
        codes = [(code.text, code.format) for code in zxingcpp.read_barcodes(picture)]
        assert codes == [(test.id, zxingcpp.BarcodeFormat.Code128)]
        assert all(f"{s.id} R1 {s.position}" in row.inner_text() for s in test.samples)
    assert fits(page, 700) and page.pdf().startswith(b"%PDF")


def test_the_bench_sheet_names_the_tubes_to_keep(lab, visit):
    batch = start(lab, [Sample("S1", 0.1), Sample(MARKUP, 0.2)])
    batch.next_stage()
    lab.record(rest="pos")
    batch.next_stage("sheet.html")
    page = visit("sheet.html")
    assert page.locator("#keep ~ ul").inner_text().strip() == MARKUP
    assert page.locator("img").count() == 0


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
