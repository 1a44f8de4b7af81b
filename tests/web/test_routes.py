"""The pages for set-up, receiving, changes and release: their guards, and repeated requests."""

import json
import re
from pathlib import Path

import pytest

from screener import Lab, set_up
from screener.assay_settings import Assay
from screener.web.app import MAX_TEXT_BYTES, allowed_hosts, create_app
from screener.web.state import ServerState
from support import calls, events, export, finish, samples_with, start

MARKUP = "<img src=x onerror=alert(1)>"


def next_address(reply):
    assert reply.status == 303, reply.text
    return reply.headers["Location"]


def release_address(server):
    return re.search(r'action="(/release/\w+)', server.get("/release").text)[1]


def test_every_route_needs_the_token_and_every_write_the_right_origin_and_database(paper, serve):
    rules = create_app(ServerState(Path("screener.db"), 0, "")).url_map.iter_rules()
    routes = [
        (method, re.sub(r"<any\((\w+)[^>]*>", r"\1", rule.rule))
        for rule in rules
        for method in rule.methods & {"GET", "POST"}
        if rule.endpoint != "static"
    ]
    routes = [(method, re.sub("<[^>]*>", "1", path)) for method, path in routes]
    server = serve()
    assert len(routes) > 30
    assert {server.request(method, path).status for method, path in routes} == {403}
    server.sign_in()
    writes = [path for method, path in routes if method == "POST" and path != "/operator"]
    assert {server.post(path, Origin="http://lab.example").status for path in writes} == {403}
    assert {server.post(path, db="another").status for path in writes} == {409}


def test_a_browser_leaves_port_80_out_of_the_host():
    assert "localhost" in allowed_hosts(80) and "localhost" not in allowed_hosts(8396)


def test_a_folder_that_has_lost_its_database_is_warned_before_a_new_one_is_made(serve):
    set_up().database.unlink()
    server = serve()
    server.get(server.address.removeprefix(server.origin))
    server.post("/operator", {"operator": "tech"})
    assert next_address(server.get("/")) == "/setup"
    assert "have its last backup restored" in server.get("/setup").text
    assert not Path("screener.db").exists()


def test_a_second_click_and_a_stale_preview_start_no_second_batch(serve):
    set_up()
    server = serve().sign_in()
    first, stale = (
        next_address(server.post("/receive", {"ids": json.dumps(ids)}))
        for ids in ([MARKUP, "B"], ["B", "C"])
    )
    assert [server.post(f"{first}/start").status for _ in range(2)] == [303, 303]
    assert server.post(f"{stale}/start").status == 409
    for path in first, "/find?q=B", "/find?q=batch-1", "/":
        assert "<img src=x" not in server.get(path).text
    with Lab() as lab:
        assert len(lab.batches()) == 1 == len(list(Path("plans").iterdir()))


@pytest.mark.parametrize(
    "form, status",
    [({"ids": "{"}, 400), ({"ids": "[1]"}, 400), ({}, 422), ({"text": "x" * MAX_TEXT_BYTES}, 413)],
    ids=["not JSON", "not text", "empty", "too long"],
)
def test_a_list_that_cannot_be_used_is_refused(serve, form, status):
    set_up()
    assert serve().sign_in().post("/receive", form).status == status


def test_a_change_is_made_once_and_only_as_it_was_previewed(lab, serve):
    batch = start(lab, samples_with([0.01] * 3))
    finish(lab, batch)
    server = serve().sign_in()
    assert server.post("/change/retest", {"subject": "S1", "reason": " "}).status == 422
    retest = next_address(server.post("/change/retest", {"subject": "S1", "reason": "asked"}))
    void = next_address(server.post("/change/void", {"subject": "PL1", "reason": "spilt"}))
    assert events(batch, "retest") == []
    assert [server.post(retest).status for _ in range(2)] == [303, 303]
    assert len(events(batch, "retest")) == 1
    lab.reject(["S2"], "unfit")
    assert server.post(void).status == 409 and calls(batch)["S3"] == "negative"


def test_a_release_is_made_once_and_only_of_the_calls_that_were_shown(lab, serve):
    finish(lab, start(lab, samples_with([0.01] * 3), "first"))
    server = serve().sign_in()
    stale = release_address(server)
    finish(lab, start(lab, samples_with([0.02] * 2), "second"))
    assert server.post(stale).status == 409 and lab.newest_releases(1) == []
    address = release_address(server)
    assert [next_address(server.post(address)) for _ in range(2)] == ["/releases/1"] * 2
    assert lab.unexported() == [1] and "not printed or saved" in server.get("/").text
    assert server.post("/releases/1", {"format": "csv"}).text.count("negative,pool") == 5
    assert lab.unexported() == []


def test_today_shows_calls_that_wait_for_release_in_an_old_batch(lab, serve):
    for number in range(13):
        finish(lab, start(lab, samples_with([0.01]), f"b{number}"))
        if number:
            lab.release(batch=f"b{number}")
    assert "1 call of b0" in serve().sign_in().get("/").text


def test_an_export_that_may_be_another_plates_is_asked_about(lab, serve):
    batch = start(lab, samples_with([0.01] * 3), assay=Assay(targets=("N1",), ct_cutoff=38))
    batch.next_stage()
    data = Path(export("run.csv", [("", "A1", None), ("", "B1", 20), ("", "C1", 21)])).read_bytes()
    server = serve().sign_in()
    address = next_address(server.upload("PL1", "run.csv", data))
    assert 'name="right-file"' in server.get(address).text
    assert server.post(f"{address}/confirm").status == 409
    assert server.post(f"{address}/confirm", {"right-file": "on"}).status == 303


def test_a_tube_in_the_wrong_well_can_be_reported_with_the_results(lab, serve):
    batch = start(lab, samples_with([0.6] * 2))
    first, second = (test.id for test in batch.next_stage().tests)
    form = {f"{first}:0": "positive", f"{second}:0": "negative", "with-test": first, "with": "S2"}
    server = serve().sign_in()
    address = next_address(server.post("/results/PL1", form | {"without": f"{second}:S2"}))
    server.post(f"{address}/confirm")
    assert calls(batch) == {"S1": "pending", "S2": "pending"} and batch.status().due == 2


def test_a_second_click_makes_no_second_backup(paper, serve):
    server = serve().sign_in()
    for _ in range(2):
        server.post("/backup", {"key": "one"})
    [copy] = Path("backups").iterdir()
    with Lab(copy) as lab:
        assert lab.verify().ok


def test_the_answer_whether_a_lost_tube_was_pooled_is_for_the_test_that_was_named(lab, serve):
    batch = start(lab, samples_with([0.01] * 3), method="dorfman")
    [pool] = batch.next_stage().tests
    form = {"subject": "S1", "batch": batch.name, "reason": "-", "pooled": "yes", "asked": pool.id}
    server = serve().sign_in()
    assert server.post("/change/lost", form).status == 303
    lab.record({pool.id: "pos"})
    batch.next_stage()
    assert server.post("/change/lost", form).status == 422


def test_a_stale_page_does_not_save_a_release_whose_call_has_changed(lab, serve):
    finish(lab, start(lab, samples_with([0.01] * 3)))
    lab.release()
    server = serve().sign_in()
    seen = re.search(r'name="seen" value="(\w+)"', server.get("/releases/1").text)[1]
    lab.reject(["S1"], "unfit")
    assert (
        next_address(server.post("/releases/1", {"format": "csv", "seen": seen})) == "/releases/1"
    )
