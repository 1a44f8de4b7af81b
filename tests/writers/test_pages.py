"""The report and the summary, in headless Chromium."""

import re
import shutil
from pathlib import Path

import pypdfium2
import pytest

from screener import Lab, Sample, read_manifest, read_truth
from support import EXAMPLES, ROOT, answer, finish, open_tests, samples_with, start

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def visit(browser):
    page, requests = browser.new_page(device_scale_factor=2), []
    page.on("request", lambda request: requests.append(request.url))

    def go(name):
        requests.clear()
        page.goto(Path(name).resolve().as_uri())
        assert len(requests) == 1, "a page must stand alone"
        return page

    yield go
    page.close()


def fits(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    return page.evaluate("document.documentElement.scrollWidth") <= width


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def printed(page, paper="A4"):
    sheets = pypdfium2.PdfDocument(page.pdf(format=paper))
    return [" ".join(sheet.get_textpage().get_text_bounded().split()) for sheet in sheets]


def first_page_is_whole(page):
    sheets = [printed(page, paper)[0] for paper in ("A4", "Letter")]
    return all("Reviewed by" in sheet and "The record follows" in sheet for sheet in sheets)


@pytest.fixture
def report(visit):
    def shown(batch, **how):
        batch.export("report", "report.html", **how)
        return visit("report.html")

    return shown


def test_the_report_tells_inferred_from_tested_and_keeps_text_as_text(lab, report):
    batch = start(lab, samples_with([0.17, 0.19, 0.21]), MARKUP)
    pool = open_tests(batch)["S1 S2 S3"]
    answer(lab, batch, S1_S2_S3="neg")
    lab.correct({pool: "pos"}, MARKUP)
    finish(lab, batch, {"S3"})
    page = report(batch)
    [totals] = texts(page, "#totals")
    assert "1 positive 0.6 predicted" in totals and "3 tests used Saving 0.0%" in totals
    assert texts(page, "#positive-inferred li") == ["S3"]
    text = page.locator("body").inner_text()
    assert (
        f"Corrected to positive: {pool}, which was negative" in text
        and batch.audit()[-1]["hash"] in text
    )
    assert text.count(MARKUP) == 2 and page.locator("img").count() == 0
    assert texts(page, ".pool h3") == [f"{pool}, plate PL1, well A1"]
    border = "all => all.map(step => getComputedStyle(step).borderStyle)"
    styles = page.locator(".tree .step").evaluate_all(border)
    assert styles == ["solid", "solid", "dashed", "solid", "dashed"]
    assert page.locator(".tree ul ul li").last.inner_text().startswith("inferred positive")
    assert fits(page, 400)


def test_the_reference_cohort_is_signed_on_page_one_and_loses_no_positive(lab, report, shared):
    cohort = shared / "reference" / "hpv_2011_2012.csv"
    batch = start(lab, read_manifest(cohort).samples)
    finish(lab, batch, ill := {name for name, positive in read_truth(cohort).items() if positive})
    lab.release()
    page = report(batch, appendix=False)
    assert sorted(texts(page, "[id*=positive-] li")) == sorted(ill) and len(ill) == 315
    assert first_page_is_whole(page) and len(sheets := printed(page)) <= 3
    assert "1,574 tests used Saving 59.5% against 3,884" in sheets[0]
    assert "3,884 calls, reviewed by tech" in sheets[0]
    page = report(batch)
    assert Path("report.html").stat().st_size < 600_000 and fits(page, 700)
    (link := page.locator("[id*=positive-] li a").last).click()
    assert link.inner_text() in page.locator(".pool:target").inner_text()


@pytest.mark.parametrize("padding", [0, 30, 95])
def test_every_kind_of_trouble_at_once_still_fits_page_one(lab, report, padding):
    samples = [Sample(f"S{n:03}" + "W" * padding, 0.05) for n in range(600)]
    design = {"method": "dorfman", "max_pool_size": 3, "controls": True}
    batch = start(lab, samples, "W" * 100, analytes=["CT", "NG"], **design)
    pools = (stage := batch.next_stage()).tests
    controls = {c.id: "CT+NG" if c.control == "positive" else "neg" for c in stage.controls}
    lab.record({t.id: "neg" if n < 40 else "CT" for n, t in enumerate(pools)} | controls)
    for pool in pools[:20]:
        lab.reject(pool.samples[0].id, "leaked")
        lab.release()
    lab.correct({pool.id: "NG" for pool in pools[20:30]}, "mistyped")
    lab.withdraw([s.id for pool in pools[40:50] for s in pool.samples], "dropped")
    stage = batch.next_stage()
    ill = {pool.samples[0].id for pool in pools[70:]}
    lab.record(
        {t.id: "CT" if t.samples[0].id in ill else "neg" for t in stage.tests}
        | {c.id: "CT+NG" if c.control == "positive" else "neg" for c in stage.controls}
    )
    lab.void(stage.tests[-1].plate, "a long story " * 100)
    lab.retest([pool.samples[1].id for pool in pools[80:100]], "asked for")
    lab.correct({pools[30].id: "NG"}, "mistyped")
    page = report(batch, appendix=False)
    assert first_page_is_whole(page)
    groups = page.locator("body > .group").evaluate_all("all => all.map(group => group.id)")
    assert groups[:4] == ["failed", "owed", "urgent", "discordant"] and len(groups) >= 9
    for group in groups:
        [count] = re.findall(r"\((\d+)\)", texts(page, f"#{group} h2")[0])
        assert page.locator(f"#{group} li, #more-{group} li").count() == int(count)
    status = batch.status()
    assert texts(page, "[id$=owed] li b") == status.owed
    assert texts(page, "[id$=discordant] li b") == status.discordant
    held = {item.sample_id for item in lab.release(dry_run=True).held}
    assert f"{len(held)} held" in texts(page, "#totals")[0]
    assert set(texts(page, "[id*=held-] li b")) | set(status.discordant) == held


def test_it_says_what_is_held_and_why_and_what_is_owed(lab, paper, report):
    tests = open_tests(paper)
    answer(lab, paper, S1_S2_S3_S4_S5_S6="neg", S7_S8_S9="pos", S10_S11="neg")
    lab.release()
    answer(lab, paper, S7="neg")
    lab.correct({tests["S10 S11"]: "pos"}, "mistyped")
    page = report(paper)
    assert texts(page, "#owed li") == [f"S{n} went out as negative; now pending" for n in (10, 11)]
    assert texts(page, "#held-unexplained") == [
        "Held: a positive test that it was in is still unexplained (1) S7 negative"
    ]
    assert "8 calls, reviewed by tech" in texts(page, "#releases li")[0]
    assert "Saving" not in texts(page, "#totals")[0] and "Unfinished" in texts(page, ".notice")[0]
    finish(lab, paper, {"S8", "S10"})
    lab.release()
    page = report(paper)
    assert "5 calls (2 corrections)" in texts(page, "#releases li")[0]
    assert page.locator("#owed, [id^=held]").count() == 0


@pytest.mark.parametrize("fate", ["withdraw", "reject"])
def test_a_positive_pool_stays_positive_when_its_held_member_is_lost(lab, report, fate):
    batch = start(lab, samples_with([0.02, 0.02, 0.2]))
    pool = open_tests(batch)["S1 S2 S3"]
    answer(lab, batch, S1_S2_S3="pos")
    getattr(lab, fate)("S3", "dropped")
    finish(lab, batch)
    page = report(batch)
    assert texts(page, ".tree .step.tested.positive") == [f"{pool} positive"]
    assert texts(page, "#urgent li") == ["S3 rejected" if fate == "reject" else "S3 withdrawn"]


def test_a_shared_plate_that_failed_is_the_headline_of_each_batch(lab, report):
    design = {"method": "dorfman", "max_pool_size": 4, "controls": True}
    start(lab, samples_with([0.02] * 12), "monday", **design)
    later = start(lab, [Sample(f"U{n}", 0.02) for n in range(4)], "tuesday", **design)
    lab.next_stage()
    failed = {"PL1-NEG": "pos", "PL1-POS": "pos"}
    lab.record(failed, plate="PL1", rest="neg", instrument="Cycler 2", lot="24K17")
    finish(lab, later)
    page = report(later)
    assert texts(page, "#failed li") == ["PL1 failed: control PL1-NEG was positive"]
    assert texts(page, "#plates tr")[1:] == [
        "PL1 1 1 failed Cycler 2 24K17 Failed: control PL1-NEG was positive. Shared with monday.",
        "PL2 2 1 passed",
    ]
    assert "4.5 tests used Saving -12.5%" in texts(page, "#totals")[0]
    assert "PL1-NEG plate PL1, well G12 positive: the control" in texts(page, "#invalid tr")[1]


def test_it_records_tubes_that_were_out_unsure_or_retested(lab, paper, report):
    tests = open_tests(paper)
    lab.withdraw("S1", "empty", pooled=False)
    lab.withdraw("S7", "missing")
    finish(lab, paper)
    lab.retest("S10", "asked for")
    finish(lab, paper, {"S10"})
    page = report(paper)
    assert texts(page, "#misplaced tr")[1:] == [
        f"{tests['S1 S2 S3 S4 S5 S6']} plate PL1, well A1 S1 did not go in",
        f"{tests['S7 S8 S9']} plate PL1, well B1 S7 may or may not have gone in",
    ]
    assert texts(page, "#changes td:nth-child(3)") == [
        "S1 was withdrawn",
        "S7 was withdrawn",
        "A retest was asked for: S10",
    ]
    assert texts(page, "#unanswered li") == ["S1 withdrawn", "S7 withdrawn"]
    assert texts(page, "#discordant li") == ["S10 positive, held"]


def quantstudio(stage, cts):
    """A synthetic export. `cts` has the Ct of each target that a sample holds."""
    lines = ["* Block Type = 96-Well", "", "[Results]"]
    lines.append("Well\tWell Position\tOmit\tSample Name\tTarget Name\tCT")
    for n, test in enumerate(stage["tests"] + stage["controls"]):
        held = [cts.get(sample, {}) for sample in test.get("samples", ())]
        held += [{"CT": 25, "NG": 26}] if test.get("expected") == "positive" else []
        for target in "CT", "NG", "IC":
            found = [each[target] for each in [*held, {"IC": 28 + n / 50}] if target in each]
            ct = min(found, default="Undetermined")
            lines.append(f"{n + 1}\t{test['well']}\tfalse\t{test['id']}\t{target}\t{ct}")
    return "\n".join(lines) + "\n"


DUPLEX = """analytes: [CT, NG]
max_pool_size: 8
max_stages: 3
confirm_positives: true
controls: true
assay: {ct_cutoff: {CT: 37, NG: 35, IC: 33}, pool_ct_cutoff: {CT: 39}, internal_control: IC}
"""


def test_a_duplex_batch_goes_from_instrument_exports_to_a_report(cli, write, visit):
    cts = {"SYN-D007": {"CT": 24.5}, "SYN-D100": {"NG": 31.2}, "SYN-D200": {"CT": 22, "NG": 27.4}}
    cts["SYN-D250"] = {"NG": 36}  # beyond the cut-off of its own target
    manifest = EXAMPLES / "synthetic-ct-ng.csv"
    cli("plan", manifest, "--config", write("duplex.yaml", DUPLEX), "-o", "plan.yaml")
    cli("start", "plan.yaml")
    while not (stage := cli("next-stage", "--json").json)["done"]:
        cli("record", "--file", write("run.txt", quantstudio(stage, cts)))
    cli("export", "report", "-o", "report.html")
    page = visit("report.html")
    assert texts(page, "#positive-individual li") == [
        *("SYN-D007 CT (Ct 24.5)", "SYN-D100 NG (Ct 31.2)", "SYN-D200 CT (Ct 22.0), NG (Ct 27.4)")
    ]
    assert "CT: 2, NG: 2" in texts(page, "#totals")[0]
    assert texts(page, "#rule") == [
        "Positive for CT if CT has a Ct up to 37 (39 in a pool). Positive for NG if NG has a Ct "
        "up to 35. The internal control passes if IC has a Ct up to 33."
    ]
    assert all(name in page.locator("#appendix").inner_text() for name in list(cts)[:3])
    assert first_page_is_whole(page) and len(printed(page)) == 2
    assert "Appendix" not in cli("export", "report", "--no-appendix").out
    assert "'export report'" in cli("export", "results", "--no-appendix", code=1).text


@pytest.mark.parametrize(
    "analytes, entry", [(None, "S1 Ct 24.5"), ({"HPV": ["L1"]}, "S1 HPV (Ct 24.5)")]
)
def test_a_single_analyte_shows_its_ct_too(lab, write, report, analytes, entry):
    assay = {"targets": ["L1"], "ct_cutoff": 37}
    batch = start(lab, samples_with([0.5]), analytes=analytes, assay=assay)
    export = f"Well,Sample,Target,Cq\nA1,{open_tests(batch)['S1']},L1,24.5\n"
    lab.record(files=[write("run.csv", export)])
    assert texts(report(batch), "#positive-individual li") == [entry]


def test_every_batch_of_the_first_format_has_a_report(report):
    shutil.copyfile(ROOT / "tests" / "fixtures" / "format-1" / "synthetic.sqlite", "old.db")
    with Lab("old.db") as old:
        for batch in old.batches():
            page, status = report(batch), batch.status()
            assert texts(page, "#failed li b") == status.failed_plates, batch.name
            assert page.locator("[id^=positive-] li").count() == status.counts["positive"]


def test_the_summary_draws_its_figures_to_scale(lab, visit):
    for name, ill in {"low": 1, MARKUP: 4, "high": 16}.items():
        batch = start(lab, samples_with([0.05] * 40), name)
        finish(lab, batch, {f"S{n + 1}" for n in range(ill)})
    lab.release()
    lab.summary("summary.html", by="batch")
    page = visit("summary.html")
    assert page.locator("svg").count() == 3 and page.locator("img").count() == 0
    assert texts(page, "#totals div")[0] == "17.5% positive, of 120 answered"
    assert "21 against 6.0" in texts(page, "#warnings")[0]
    assert texts(page, "tbody tr")[1] == f"{MARKUP} 40 4 10.0% 4.0% to 23.1% 2.0"
    chart = page.locator("svg").first
    low, middle, high = (float(dot.get_attribute("cy")) for dot in chart.locator("circle").all())
    zero = float(chart.locator(".grid").first.get_attribute("y1"))
    assert [zero - middle, zero - high] == pytest.approx(
        [4 * (zero - low), 16 * (zero - low)], 0.03
    )
    assert len(printed(page)) <= 2 and fits(page, 400)
