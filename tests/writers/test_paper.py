"""Tests of bench sheets and labels, as Chromium prints them."""

import time
from datetime import UTC, datetime
from pathlib import Path

import pypdfium2
import pytest
import zxingcpp
from playwright.sync_api import sync_playwright

from screener import Sample
from screener.panel import parse_panel
from screener.writers.bench.labels import label_page
from screener.writers.bench.sheet import bench_sheet
from screener.writers.pages import local_time
from stages import racked, scattered, stage_of
from support import start

MARKUP = "</style><img src=x onerror=alert(1)>"
ORDERS = pytest.mark.parametrize("order", ["pool", "rack"])


@pytest.fixture(scope="module")
def show(chromium):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, requests = browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))

        def shown(html):
            page.set_content(html)
            assert not requests, "a page must stand alone"
            return page

        yield shown
        browser.close()


def printed(page, paper="A4"):
    return pypdfium2.PdfDocument(page.pdf(format=paper, prefer_css_page_size=True))


def text_of(sheet):
    return " ".join(sheet.get_textpage().get_text_bounded().split())


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def scanned(sheet, dpi=300):
    """Return the barcodes that can be read from a page printed in black and white."""
    picture = sheet.render(scale=dpi / 72, grayscale=True).to_pil().point(lambda v: 255 * (v > 127))
    return zxingcpp.read_barcodes(picture, formats=zxingcpp.BarcodeFormat.Code128)


def ids(stage):
    return sorted(test.id for test in (*stage.tests, *stage.controls))


@ORDERS
@pytest.mark.parametrize("pools, paper", [(1, "A4"), (12, "A4"), (30, "Letter"), (94, "Letter")])
def test_96_samples_fit_on_two_pages_whose_barcodes_scan(show, order, pools, paper):
    tubes = racked(96, rack="SYN-RACK-", prefix="4051125")
    stage = stage_of(scattered(tubes, pools), sheet_order=order, controls=True)
    pdf = printed(show(bench_sheet(stage)), paper)
    assert len(pdf) <= 2
    assert sorted(code.text for sheet in pdf for code in scanned(sheet)) == ids(stage)
    text = " ".join(map(text_of, pdf))
    assert [text.count(tube.id) for tube in tubes] == [1] * 96


@pytest.mark.parametrize("plate_size", [96, 384])
def test_each_test_shows_its_well_and_tubes_and_the_position_is_largest(show, plate_size):
    stage = stage_of(scattered(racked(40), 6), plate_size=plate_size, controls=True)
    page = show(bench_sheet(stage))
    assert page.locator(".map td").count() == plate_size
    assert page.locator(".map tr:nth-child(3) td").first.text_content() == stage.tests[1].id
    for test, card in zip(stage.tests, page.locator(".test").all()[:-2], strict=True):
        assert texts(card, ".well") == [f"well {test.well}"]
        assert texts(card, ".tube") == [f"R1 {s.position} {s.id}" for s in test.samples]
    size = "element => parseFloat(getComputedStyle(element).fontSize)"
    position, *others = (
        page.locator(f".test {name}").first.evaluate(size)
        for name in (".position", ".well", ".sample", ".in", ".code b")
    )
    assert position > max(others)
    assert "screener record --plate PL1" in texts(page, ".hint")[0]


def test_200_tubes_take_each_rack_once_and_stand_where_they_are_drawn(show):
    stage = stage_of(scattered(racked(200, 6, 8), 25), sheet_order="rack", rack_shape="6x8")
    page = show(bench_sheet(stage))
    assert texts(page, ".rack h2") == [f"Rack R{number}" for number in range(1, 6)]
    racks = page.locator(".drawn").evaluate_all(
        "all => all.map(t => [...t.rows].map(r => [...r.cells].map(c => c.textContent)))"
    )
    assert {(len(rack) - 1, len(rack[0]) - 1) for rack in racks} == {(6, 8)}
    for test in stage.tests:
        for s in test.samples:
            cell = racks[int(s.rack[1]) - 1][" ABCDEF".index(s.position[0])][int(s.position[1])]
            assert cell.split() == [s.position, s.id, "well", test.well]
    assert page.locator(".sample").count() == 200


def test_a_reused_rack_is_kept_apart_and_a_later_stage_is_pulled(show):
    old, new = racked(10), racked(2)
    pools = {("mon", 2): [[old[9]], [old[0], old[9]]], ("tue", 1): [new]}
    page = show(bench_sheet(stage_of(pools, sheet_order="rack")))
    assert page.title() == "mon, stage 2; tue, stage 1: bench sheet"
    assert texts(page, ".rack .head") == [
        "Rack R1: pull list mon, stage 2 · plate PL1",
        "Rack R1 tue, stage 1 · plate PL1",
    ]
    assert texts(page, ".pick") == ["A1 SYN-001 well B1", "B2 SYN-010 well A1 well B1"]
    assert texts(page, ".drawn td") == ["A1 SYN-001 well C1", "B1 SYN-002 well C1"]
    assert "shape is not known" in texts(page, ".rack")[1]
    page = show(bench_sheet(stage_of(pools)))
    assert texts(page, ".pull h3, .pulls") == ["Rack R1 of mon 2 tubes", "A1 B2"]
    assert texts(page, ".result i") == ["mon", "mon", "tue"]


@pytest.mark.parametrize("position", ["", "17", "A1", "G1", "A9"])
def test_a_tube_that_has_no_cell_in_the_drawing_is_still_on_the_sheet(show, position):
    tubes = [Sample("a", 0.1, "R1", "A1"), Sample("b", 0.1, "R1", position)]
    page = show(bench_sheet(stage_of([tubes], sheet_order="rack", rack_shape="6x8")))
    assert sorted(texts(page, ".pick .sample")) == ["a", "b"]


@ORDERS
def test_every_page_names_its_batch_and_plate(show, order):
    tubes = racked(700)
    pools = {("mon", 2): scattered(tubes[:300], 96), ("tue", 1): scattered(tubes[300:500], 2)}
    stage = stage_of(pools, held=tubes[500:], sheet_order=order)
    pages = [text_of(sheet) for sheet in printed(show(bench_sheet(stage)))]
    assert len(pages) > 4
    for text in pages:
        assert "mon, stage 2" in text or "tue, stage 1" in text
        for test in stage.tests:
            if any(sample.id in text for sample in test.samples):
                assert f"{test.batch}, stage {test.stage}" in text and test.plate in text
                assert f"well {test.well}" in text
        assert "PL1" in text or "PL2" in text


def test_each_analyte_has_a_box_and_the_sheets_examples_can_be_typed(show):
    analytes = ["SARS-CoV-2", "Flu A+B", "RSV"]
    page = show(bench_sheet(stage_of([racked(2)], analytes=analytes)))
    assert texts(page, ".result label") == [*analytes, "neg", "inv"]
    panels = [parse_panel(typed, analytes) for typed in texts(page, ".hint br ~ code")]
    initials = ["".join(result[0] for result in panel.values()) for panel in panels]
    assert initials == ["pnn", "npn", "nnp", "ppn", "pin", "nnn", "iii"]


def test_the_sheet_names_the_tubes_to_keep(lab, show):
    batch = start(lab, [Sample("S1", 0.1), Sample("S2", 0.2)])
    batch.next_stage()
    lab.record(rest="pos")
    batch.next_stage("sheet.html")
    assert texts(show(Path("sheet.html").read_text(encoding="utf-8")), "#keep") == ["S2"]


@ORDERS
def test_users_text_stays_text(show, order):
    tube = Sample(MARKUP, 0.1, MARKUP, MARKUP)
    pools = {(MARKUP, 2): [[tube]], ("tue", 1): [[tube._replace(position="A1")]]}
    stage = stage_of(pools, held=[tube], sheet_order=order, analytes=[MARKUP, "NG"])
    for html in bench_sheet(stage), label_page(stage):
        page = show(html)
        assert page.locator("img").count() == 0 and MARKUP in page.locator("h1").inner_text()


def test_a_finished_batch_gives_pages_that_say_so():
    assert "nothing left to test" in bench_sheet(stage_of([]))
    assert "nothing to label" in label_page(stage_of([]))


@pytest.mark.parametrize(
    "stock, dpi, pages, size, first, pitch",
    [
        ("a4", 300, 2, (210, 297), (23.7, 21.3), (40.6, 21.2)),
        ("letter", 300, 2, (215.9, 279.4), (29.5, 19.05), (52.25, 12.7)),
        ("roll", 203, 83, (50.8, 25.4), (25.4, 12.7), (50.8, 25.4)),
    ],
)
def test_labels_scan_and_sit_on_their_stock(show, stock, dpi, pages, size, first, pitch):
    stage = stage_of(scattered(racked(162), 81), label_stock=stock, controls=True)
    pdf = printed(show(label_page(stage)))
    assert len(pdf) == pages
    assert [points * 25.4 / 72 for points in pdf[0].get_size()] == pytest.approx(size, abs=0.5)
    codes = [code for sheet in pdf for code in scanned(sheet, dpi)]
    assert sorted(code.text for code in codes) == ids(stage)
    for code in codes:
        a, b = code.position.top_left, code.position.bottom_right
        for pixels, centre, step in zip((a.x + b.x, a.y + b.y), first, pitch, strict=True):
            steps = (pixels / 2 * 25.4 / dpi - centre) / step
            assert abs(steps - round(steps)) * step < 1, "within 1 mm of a label's centre"
    assert all(
        w in text_of(pdf[0]) for w in (stage.tests[0].id, "PL1 well A1", "2 tubes", "monday")
    )


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set here")
@pytest.mark.parametrize(
    "zone, shown",
    [
        ("UTC0", "2025-07-01 23:30:00 UTC"),
        ("IST-5:30", "2025-07-02 05:00:00 IST (UTC+05:30)"),
        ("<-03>3", "2025-07-01 20:30:00 UTC-03:00"),
    ],
)
def test_times_are_local_with_their_zone(monkeypatch, zone, shown):
    try:
        with monkeypatch.context() as patched:
            patched.setenv("TZ", zone)
            time.tzset()
            assert local_time(datetime(2025, 7, 1, 23, 30, tzinfo=UTC)) == shown
            assert shown[19:] in bench_sheet(stage_of([racked(1)]))
    finally:
        time.tzset()
