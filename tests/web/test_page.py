"""Tests of the page in headless Chromium."""

from playwright.sync_api import expect

from browsing import fill, fits, press, scan, tap, wait_for_answer
from screener import Lab, Sample, load_config, make_plan, read_manifest
from support import EXAMPLES, awaited, calls, samples_with, start, with_status

MARKUP = "<img src=x onerror=alert(1)>"


def scanned(batch):
    return [event["sample_id"] for event in batch.audit() if event["kind"] == "scanned"]


def test_a_batch_runs_from_first_scan_to_last_result_by_keyboard(lab, serve, visit):
    samples = [Sample(f"S{n}", 0.05, "R1", f"A{n}") for n in range(1, 9)]
    batch = start(lab, samples, max_pool_size=4, controls=True, require_scans=True)
    page = visit(serve(), operator="Nachtschicht Süd 夜")
    press(page, "Issue the next run")
    press(page, "Pool")
    first, second = batch.stage().tests

    scan(page, first.id, "S1")
    expect(page.locator("#well")).to_have_text("A1")
    expect(page.locator("#left")).to_have_text("7 tubes left")
    assert page.locator(".wells .lit").get_attribute("data-test") == first.id
    assert page.locator(".tube.in-hand").count() == 3
    assert "square" not in page.evaluate("sounds")
    scan(page, "S5")  # a wrong tube
    expect(page.locator("#well")).to_have_text("STOP")
    assert "square" in page.evaluate("sounds") and page.locator(".lit").count() == 0
    scan(page, "S1", "S2")  # a double scan, and then a good one
    page.reload()
    expect(page.locator("#stops li")).to_contain_text(["scanned already", f"B1 ({second.id})"])
    expect(page.locator("#left")).to_have_text("6 tubes left")
    expect(page.locator("#put-down")).to_contain_text(first.id)
    for key in "Escape", "Control+z", "Delete":
        page.keyboard.press(key)
    expect(page.locator("#left")).to_have_text("7 tubes left")
    expect(page.locator("#stops")).to_be_hidden()
    scan(page, *(f"S{n}" for n in range(8, 1, -1)))
    expect(page.locator("#left")).to_contain_text("All tubes scanned")

    press(page, "Results")
    tap(page, "ppnn")  # the negative control is positive
    expect(page.locator(".report")).to_contain_text("PLATE PL1 FAILED")
    press(page, "Confirm that PL1 failed")
    assert with_status(batch, "negative") == set()
    press(page, "Go to Today")
    expect(page.locator("aside")).to_contain_text("Failed: PL1")

    while not batch.done:
        press(page, "Issue the next run")
        press(page, "Pool")
        pools = [[sample.id for sample in test.samples] for test in batch.stage().tests]
        scan(page, *(name for pool in pools for name in pool))
        press(page, "Results")
        tap(page, "np" + "".join("p" if "S6" in pool else "n" for pool in pools))
        press(page, "Confirm")
        press(page, "Go to Today")
    expect(page.locator("aside")).to_contain_text("Calls await review")
    assert with_status(batch, "positive") == {"S6"} and len(with_status(batch, "negative")) == 7
    assert {event["operator"] for event in batch.audit()[1:]} == {"Nachtschicht Süd 夜"}
    assert lab.verify().ok


def test_96_scans_at_a_scanners_speed_are_stored_in_order(lab, serve, visit):
    samples = read_manifest(EXAMPLES / "synthetic-day.csv").samples
    (batch := start(lab, samples, max_pool_size=8)).next_stage()
    page, names = visit(serve(), "/pool"), [sample.id for sample in samples]
    for name in names[:8]:
        page.keyboard.type(name)
        page.keyboard.press("Tab")  # some scanners end with it
    page.locator(".plate").click()
    page.keyboard.press("Tab")
    scan(page, *names[8:32])
    page.evaluate(  # faster than any scanner: all are typed before the first is answered
        """names => { const field = document.activeElement;
        for (field.value of names) field.form.requestSubmit() }""",
        names[32:],
    )
    wait_for_answer(page)
    assert scanned(batch) == names
    expect(page.locator("#stops")).to_be_hidden()
    expect(page.locator("#barcode")).to_be_focused()
    assert page.locator(".tube.done").count() == 96 and fits(page)


def test_a_lost_answer_is_asked_for_again_and_is_no_repeat(paper, serve, visit):
    page = visit(serve(), "/pool")
    scan(page, "S7")
    held = []
    page.route("**/scan?*", lambda route: held.append(route))
    page.keyboard.type("S1\nS2\n")
    expect(page.locator("#well")).not_to_have_text("B1")
    while not held:
        page.wait_for_timeout(10)
    held[0].fetch()  # stored, and its answer never arrives
    held[0].abort()
    expect(page.locator("#trouble")).to_contain_text("2 scans wait")
    expect(page.locator("#well")).to_have_text("WAIT")
    page.on("dialog", lambda dialog: dialog.accept())
    page.unroute_all(behavior="ignoreErrors")
    page.reload()
    expect(page.locator("#stops li")).to_contain_text(["late: S2 goes", "late: S1 goes"])
    expect(page.locator("#trouble")).to_be_hidden()
    assert scanned(paper) == ["S7", "S1", "S2"]


def test_scans_outlast_a_crash_of_the_server(paper, serve, visit):
    page = visit(server := serve(), "/pool")
    scan(page, "S1")
    server.stop()
    expect(page.locator("#trouble")).to_contain_text("cannot be reached")
    scan(page, "S2", "S3")
    visit(serve("--port", server.port))
    expect(page.locator("#left")).to_have_text("8 tubes left")
    assert scanned(paper) == ["S1", "S2", "S3"]


def test_two_servers_and_the_command_line_work_side_by_side(lab, paper, serve, visit):
    with Lab("other.db", create=True) as other:
        (theirs := start(other, samples_with([0.1, 0.2]))).next_stage()
        mine = visit(serve(), "/pool")
        page = visit(serve("--port", 0, "--db", "other.db"), "/pool", operator="night shift")
        scan(page, "S2")
        scan(mine, "S1")
        assert (theirs.audit()[-1]["operator"], paper.audit()[-1]["operator"]) == (
            "night shift",
            "tech",
        )
    lab.scan("S2")
    lab.withdraw("S11", "dropped", pooled=False)
    expect(mine.locator("#left")).to_have_text("8 tubes left")
    expect(mine.locator("#barcode")).to_be_focused()


def test_a_dropped_export_is_previewed_with_its_controls_and_doubts(lab, serve, visit):
    settings = load_config(EXAMPLES / "pcr.yaml")
    samples = [Sample(f"S{n}", 0.02) for n in range(1, 21)]
    (batch := lab.start(make_plan(samples, settings))).next_stage()
    for number in range(3, 21):
        lab.scan(f"S{number}")
    page = visit(serve(), "/results")
    export = (EXAMPLES / "synthetic-quantstudio.txt").read_text()
    export = export.replace("27.387", "Undetermined")  # the internal control of D1
    with page.expect_navigation():
        page.evaluate(
            """text => { const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], "run 7.txt"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})) }""",
            export,
        )
    page.get_by_role("radiogroup", name="S2 went in").get_by_label("No").check()
    page.get_by_role("button", name="Yes to all unanswered").click()
    press(page, "Preview")
    report = page.locator(".report").inner_text()
    for words in ":S2.", ":S1.", "passed: positive", "N1 31.2", "! invalid":
        assert words in report
    assert with_status(batch, "negative") == set()
    page.locator("#confirm").dblclick()
    expect(page.locator("main")).not_to_contain_text("Nothing is stored yet")
    assert with_status(batch, "negative") == {f"S{n}" for n in (1, 3, 4, 5, *range(11, 16))}
    assert {e["source"] for e in batch.audit() if e["kind"] == "result"} == {"run 7.txt"}


def test_analytes_are_tapped_in_on_a_plate_of_384(lab, serve, visit):
    settings = {"plate_size": 384, "controls": True, "analytes": ["CT", "Flu A"]}
    (batch := start(lab, samples_with([0.5] * 382), **settings)).next_stage()
    tests, page = batch.stage().tests, visit(serve(), "/pool")
    assert page.locator(".wells .place").count() == 384 and fits(page)
    press(page, "Results", tag="nav a")
    tap(page, "nnpp" + "np" + "p")
    expect(page.locator(".fault")).to_contain_text(f"{tests[1].id} has no result for Flu A")
    page.get_by_role("button", name="Make the rest negative").click()
    assert fits(page)
    page.get_by_role("button", name="Preview").click()
    expect(page.locator(".report")).to_contain_text("positive for Flu A")
    assert fits(page)
    press(page, "Change")
    expect(page.locator("#tally")).to_have_text("384 of 384 entered")
    page.get_by_role("button", name="Preview").click()
    press(page, "Confirm 384 results")
    found = calls(batch, "analytes")
    assert [[each["status"] for each in found[t.samples[0].id].values()] for t in tests[:3]] == [
        ["negative", "positive"],
        ["positive", "negative"],
        ["negative", "negative"],
    ]


def test_users_text_stays_text_and_printouts_keep_their_style(lab, serve, visit):
    samples = [Sample(MARKUP, 0.1, MARKUP, "A1"), Sample('"><img src=x>', 0.1, MARKUP, "A2")]
    (batch := start(lab, samples, MARKUP)).next_stage()
    page = visit(server := serve(), "/pool", operator=MARKUP)
    scan(page, f"{MARKUP}!", MARKUP)
    expect(page.locator("#verb")).to_have_text(f"{MARKUP} goes into")
    expect(page.locator("#left")).to_have_text("1 tube left")
    assert page.locator("img[src=x]").count() == 0
    press(page, "Results", tag="nav a")
    name, data = "<img src=x>.csv", f"test_id,result\n{awaited(batch)[0]},neg\n".encode()
    page.locator("#file").set_input_files({"name": name, "mimeType": "text/csv", "buffer": data})
    page.get_by_label("Yes").check()
    assert page.locator("img[src=x]").count() == 0
    press(page, "Preview")
    expect(page.locator(".report")).to_contain_text(name)
    for path in page.url.removeprefix(server.origin), "/", "/sheet/PL1", "/labels/PL1":
        page.goto(server.origin + path)
        assert MARKUP in page.content().replace("&lt;", "<").replace("&gt;", ">")
        assert page.locator("img[src=x]").count() == 0
    assert page.locator(".label").evaluate("label => getComputedStyle(label).display") == "flex"


def chosen(page):
    script = "groups => groups.map(group => group.querySelector(':checked')?.value[0] ?? '.')"
    return "".join(page.locator(".choice").evaluate_all(script))


def test_each_key_goes_to_the_row_that_a_person_expects(lab, serve, visit):
    tests = start(lab, samples_with([0.6] * 4)).next_stage().tests
    page = visit(serve(), "/results/PL1")
    page.locator("h1").click()  # No row has the focus.
    page.keyboard.press("p")
    assert chosen(page) == "p..."
    page.get_by_role("radio", name="invalid").nth(1).click()
    page.keyboard.type("nnp", delay=80)
    assert chosen(page) == "pinn"
    expect(page.locator("#said")).to_contain_text("after the last test")
    page.keyboard.type(f"{tests[1].id}\n")  # A label is scanned.
    page.keyboard.press("n")
    page.wait_for_timeout(100)
    page.keyboard.type("P123\n")  # So is a tube, whose ID begins like a result.
    assert chosen(page) == "pnnn"
    expect(page.locator("#said")).to_contain_text("P123")


def test_the_rest_leaves_out_a_test_that_was_added_late(lab, serve, visit):
    start(lab, samples_with([0.6] * 2), "first").next_stage()
    start(lab, samples_with([0.7]), "late").next_stage(onto="PL1")
    page = visit(serve(), "/results/PL1")
    page.keyboard.press("r")
    assert chosen(page) == "nn."


def test_96_tubes_are_scanned_into_two_wells_each(lab, serve, visit, look):
    places = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
    samples = [Sample(f"S{n}", 0.02, "R1", place) for n, place in enumerate(places)]
    batch = start(lab, samples, method="array", max_pool_size=16)
    tests = batch.next_stage().tests
    page = visit(serve(), "/pool/PL1")
    expect(page.locator("#left")).to_have_text("96 tubes left")
    scan(page, "S0", "S40")
    wells = [test.well for test in tests if "S40" in [sample.id for sample in test.samples]]
    expect(page.locator("#well")).to_have_text(" + ".join(wells))
    assert len(wells) == 2 == page.locator(".wells .lit").count()
    look(page, "pool-overlapping")
    page.keyboard.press("Control+z")
    expect(page.locator("#left")).to_have_text("95 tubes left")
    scan(page, *(sample.id for sample in samples[1:]))
    expect(page.locator("#left")).to_contain_text("All tubes scanned")
    assert all(len(test.scanned) == len(test.samples) for test in batch.stage().tests)


def test_a_director_sees_what_pooling_saves_and_misses_before_any_set_up(serve, visit, look, write):
    page = visit(serve())
    press(page, "what pooling would save")
    fill(page, "Samples in a batch", "200")
    fill(page, "Of 100 samples", "3")
    press(page, "Work it out")
    expect(page.locator("section")).to_contain_text("about 67 tests in place of 200")
    write("cts.csv", "\n".join(["ct", *["20"] * 80, *["35.2"] * 20]))
    page.get_by_label("The Cts of").set_input_files("cts.csv")
    fill(page, "The highest Ct", "37")
    press(page, "Work it out")
    expect(page.locator(".chosen")).to_contain_text("3 (suggested)")  # 4 would cost two cycles.
    expect(page.locator(".chart tr").nth(4)).to_contain_text("20.0%")
    look(page, "pool-size")


def test_no_key_changes_the_analysers_words_unnoticed(lab, serve, visit):
    settings = load_config("tb-xpert").updated({"cartridges": True})
    tests = lab.start(make_plan(samples_with([0.6] * 3), settings)).next_stage().tests
    page = visit(serve(), "/results/PL1")
    words, resistant = page.locator(".words").first, "MTB DETECTED HIGH; Rif Resistance DETECTED"
    words.focus()
    words.select_option(resistant)
    page.keyboard.press("n")
    assert chosen(page) == "pn."
    words.focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowUp")
    page.wait_for_timeout(1100)
    page.keyboard.type("N102\n", delay=150)
    page.keyboard.type(tests[2].id)
    page.keyboard.press("Tab")
    page.keyboard.press("i")
    assert chosen(page) == "pni" and words.input_value() == resistant
