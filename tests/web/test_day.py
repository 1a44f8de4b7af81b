"""A lab's whole day through the page alone, by keyboard, starting from an empty folder."""

import csv
import io
import zipfile
from pathlib import Path

from playwright.sync_api import expect

from browsing import fill, press, reach, scan
from screener import Lab
from support import calls, export

RESISTANT = "MTB DETECTED MEDIUM; Rif Resistance DETECTED"
SENSITIVE = "MTB DETECTED LOW; Rif Resistance NOT DETECTED"


def set_up(page, purpose, percent):
    page.get_by_label(purpose).check()
    fill(page, "Of 100 samples", percent)
    press(page, "Set up")


def rows(page):
    """The samples of each test on the results screen, by its ID."""
    script = "rows => rows.map(row => [row.dataset.test, JSON.parse(row.dataset.samples)])"
    return dict(page.locator(".taps tbody tr").evaluate_all(script))


def enter(page, test, result):
    """Scan a test's label, and give its result by a key or in the analyser's words."""
    page.locator("#go-to").focus()
    page.keyboard.type(f"{test}\n")
    if len(result) == 1:
        page.keyboard.press(result)
    else:
        page.get_by_label(f"What the analyser shows for {test}").select_option(result)


def confirm(page):
    press(page, "Preview")
    press(page, "Confirm")
    press(page, "Go to Today")


def find(page, name):
    press(page, "Find", tag="nav a")
    with page.expect_navigation():
        page.keyboard.type(f"{name}\n")


def all_calls(lab):
    return {name: call for batch in lab.batches() for name, call in calls(batch).items()}


def test_a_tuberculosis_lab_with_cartridges(serve, visit, look):
    ids = [f"{number:04}/26" for number in range(401, 441)]
    urgent, lost, resistant, mistyped = ids[2], ids[19], ids[20], ids[30]
    truth = {resistant: RESISTANT, mistyped: SENSITIVE}
    page = visit(serve())
    look(page, "setup")
    set_up(page, "Tuberculosis", "5")
    look(page, "setup-done")
    press(page, "Receive samples")

    def start():
        press(page, "Start the batch")
        press(page, "Go to Today")
        press(page, "Issue these tests")

    # The first group is scanned, one ID twice.
    page.keyboard.type("".join(f"{name}\n" for name in [*ids[:13], ids[0]]))
    expect(page.locator("#said")).to_contain_text("On the list already")
    reach(page, page.get_by_label(f"{urgent} is urgent"))
    page.keyboard.press("Space")
    page.reload()
    expect(page.locator("#count")).to_have_text("13 samples")
    expect(page.get_by_label(f"{urgent} is urgent")).to_be_checked()
    look(page, "receive")
    press(page, "See the pools")
    expect(page.locator("h1")).to_have_text("13 samples in 4 tests")
    look(page, "pools")
    start()
    press(page, "Pool", tag="main a")
    scan(page, *ids[:13][::-1])
    look(page, "pool-cartridges")

    # The second is pasted with a heading, and has an ID that is in work.
    press(page, "Receive", tag="nav a")
    expect(page.locator("#count")).to_have_text("0 samples")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.evaluate("text => navigator.clipboard.writeText(text)", "\n".join(["Serial", *ids[12:29]]))
    page.keyboard.press("Control+v")
    reach(page, page.get_by_role("button", name="A heading"))
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr").last).to_contain_text("Already in work: batch-1")
    look(page, "receive-in-work")
    page.get_by_label(f"Remove {ids[12]}").press("Enter")
    press(page, "See the pools")
    start()

    # The third comes as a file.
    press(page, "Receive", tag="nav a")
    Path("clinic.txt").write_text("\n".join(ids[29:]))
    with page.expect_navigation():
        page.locator("#file").set_input_files("clinic.txt")
    start()
    look(page, "today-cartridges")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Labels of").first.press("Enter")
    expect(opened.value.locator(".label")).to_have_count(4)
    opened.value.close()

    # One cartridge fails, and another is still running when the retests are issued.
    press(page, "Results", tag="nav a")
    failed, *finished, running = (pools := rows(page))
    enter(page, failed, "NO RESULT")
    for test in finished:
        enter(page, test, "p" if truth.keys() & pools[test] else "n")
    look(page, "results-cartridges")
    confirm(page)
    press(page, urgent, tag="aside a")  # It is inconclusive.
    press(page, "Ask for a retest")
    fill(page, "Reason", "The cartridge failed")
    confirm(page)
    press(page, "Issue these tests")

    find(page, lost)
    press(page, "The tube is lost")
    page.get_by_label("No", exact=True).check()
    fill(page, "Reason", "It leaked")
    look(page, "lost")
    press(page, "Preview")
    expect(page.locator("main")).to_contain_text("1 sample withdrawn")
    look(page, "lost-preview")
    press(page, "Confirm")

    press(page, "Results", tag="nav a")
    singles = rows(page)
    assert running in singles and [lost] not in singles.values()
    for test, names in singles.items():
        enter(page, test, RESISTANT if names == [resistant] else "n")  # One positive is missed.
    press(page, "Preview")
    expect(page.locator(".report")).to_contain_text("RESISTANT")
    look(page, "preview-cartridges")
    press(page, "Confirm")
    press(page, "Go to Today")
    while page.get_by_role("button", name="Issue these tests").count():
        press(page, "Issue these tests")
        press(page, "Results", tag="nav a")
        page.keyboard.type("n" * len(rows(page)))
        confirm(page)
    look(page, "today-finished")

    press(page, "Review and release")
    look(page, "release")
    page.get_by_label(f"Include {mistyped}").check()
    fill(page, "Why the ticked calls", "The ward is waiting")
    press(page, "Add them to the review")
    press(page, "Release 37 calls")
    look(page, "released")
    press(page, "Go to Today")
    press(page, "Release 1", tag="aside a")  # Today says that it has not been printed.
    with page.context.expect_page() as opened:
        page.keyboard.press("Enter")
    expect(opened.value.locator(".slip")).to_have_count(37)
    expect(opened.value.locator(".slip", has_text=resistant)).to_contain_text(
        "Rif Resistance DETECTED"
    )
    look(opened.value, "slips")
    opened.value.close()
    press(page, "I have printed them")
    expect(page.locator("#live")).to_have_text("✓ Printed or saved")

    find(page, mistyped)
    look(page, "find")
    press(page, "Correct the result")  # The last of its tests is its own.
    page.get_by_label("What the analyser shows").select_option(SENSITIVE)
    fill(page, "Reason", "Typed for the wrong cartridge")
    look(page, "correct")
    press(page, "Preview")
    expect(page.locator("main")).to_contain_text("a correction is owed")
    press(page, "Confirm")
    press(page, "Go to Today")
    press(page, "Release the correction")
    look(page, "release-correction")
    press(page, "Release 4 calls")
    with page.expect_download() as saved:
        page.get_by_role("button", name="Save as CSV").press("Enter")
    corrected = [
        row
        for row in csv.DictReader(io.StringIO(saved.value.path().read_text()))
        if row["previous"]
    ]
    assert [(row["sample_id"], row["instrument_result"]) for row in corrected] == [
        (mistyped, SENSITIVE)
    ]

    press(page, "Reports", tag="nav a")
    press(page, "Make a backup")
    look(page, "reports")
    for name in "Open the summary", "Open the report":
        with page.context.expect_page() as opened:
            page.locator("a, button").filter(has_text=name).first.press("Enter")
        look(opened.value, name.split()[-1])
    page.goto(page.url.split("/reports")[0])
    expect(page.locator("aside")).to_contain_text("The last backup was made today")
    with Lab() as lab:
        expected = dict.fromkeys(ids, "negative") | dict.fromkeys(truth, "positive")
        assert all_calls(lab) == expected | {lost: "withdrawn"}
        assert lab.verify().ok and lab.unexported() == [] and lab.owed() == {}
        assert lab.release(dry_run=True).held == []


def test_a_plate_lab_with_two_analytes_a_manifest_and_late_tubes(serve, visit, look):
    ids, late = [f"W{number:03}" for number in range(24)], ["L1", "L2", "L3"]
    truth = {"W005": {"CT"}, "W017": {"CT", "NG"}, "L2": {"NG"}}
    page = visit(serve())
    set_up(page, "Chlamydia", "4")
    with Path("screener.yaml").open("a") as config:
        config.write("lis: {code: {CT: 21613-5, NG: 24111-7}, order_column: order}\n")
        config.write("controls: true\nassay: {ct_cutoff: 38}\n")
    lines = [f"{name},0.04,{7000 + number}" for number, name in enumerate(ids)]
    Path("orders.csv").write_text("\n".join(["sample_id,risk,order", *lines]))
    press(page, "Receive samples")
    with page.expect_navigation():
        page.locator("#file").set_input_files("orders.csv")
    fill(page, "A further urgent sample", "W009")
    press(page, "Mark as urgent")
    press(page, "Start the batch")
    press(page, "Go to Today")
    press(page, "Issue the next run")

    press(page, "Receive", tag="nav a")
    page.keyboard.type("".join(f"{name}\n" for name in late))
    press(page, "See the pools")
    press(page, "Start the batch")
    press(page, "Go to Today")
    look(page, "today-plates")
    press(page, "add to PL1")
    page.keyboard.press("Space")
    look(page, "onto")
    press(page, "Add the tests")
    press(page, "Pool", tag="main a")
    scan(page, *ids, *late)
    look(page, "pool-plate")

    def results(names):
        return [any(analyte in truth.get(name, ()) for name in names) for analyte in ("CT", "NG")]

    press(page, "Results", tag="main a")
    for test, names in rows(page).items():
        shown = [test.endswith("POS")] * 2 if not names else results(names)
        page.keyboard.type("".join("p" if positive else "n" for positive in shown))
    look(page, "results-plate")
    press(page, "Preview")
    look(page, "preview-plate")
    press(page, "Confirm")
    press(page, "Go to Today")

    # The retests are read from an export.
    press(page, "Issue the next run")
    with Lab() as lab:
        wells = lab.stage().plates()["PL2"]
    run = []
    for well, test in wells.items():
        names = [sample.id for sample in test.samples]
        shown = results(names) if names else [test.control == "positive"] * 2
        run.append((test.id, well, {"CT": shown[0] and 25, "NG": shown[1] and 25}))
    export("run.csv", run, targets=("CT", "NG"))
    press(page, "Results", tag="main a")
    with page.expect_navigation():
        page.locator("#file").set_input_files("run.csv")
    press(page, "Confirm")
    find(page, "pl2")
    look(page, "find-plate")

    press(page, "Release", tag="nav a")
    press(page, "Release 27 calls")
    with page.expect_download() as saved:
        page.get_by_role("button", name="Save the HL7 messages").press("Enter")
    with zipfile.ZipFile(saved.value.path()) as archive:
        messages = {name.split("-")[1]: archive.read(name) for name in archive.namelist()}
    assert len(messages) == 27 and b"OBR|1|7017|W017|" in messages["W017"]
    with Lab() as lab:
        for batch in lab.batches():
            for row in batch.results():
                positive = {
                    n for n, call in row["analytes"].items() if call["status"] == "positive"
                }
                assert positive == truth.get(row["sample_id"], set()) and row["release"] == 1
        assert lab.verify().ok and lab.unexported() == []
