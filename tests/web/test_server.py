"""Tests the server over loopback: its access checks, and requests that come twice or too late."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from screener import Lab
from screener.cli.commands.serve import _listen
from screener.web.app import MAX_UPLOAD_BYTES
from support import ROOT, awaited, calls, samples_with, start

SCAN = "/pool/PL1/scan"
S1 = {"id": "one", "barcode": "S1"}


def events(batch, kind):
    return [event for event in batch.audit() if event["kind"] == kind]


def preview(server, results, plate="PL1"):
    reply = server.post(f"/results/{plate}", {f"{t}:0": word for t, word in results.items()})
    assert reply.status == 303, reply.text
    return reply.headers["Location"]


def test_it_listens_on_loopback_alone():
    for port in None, 0:
        with _listen(port) as listener:
            assert listener.getsockname()[0] == "127.0.0.1"


def test_only_the_printed_token_gives_a_cookie(paper, serve):
    server = serve()
    for path in "/", "/?token=", "/?token=wr%C3%B6ng", "/operator", "/pool/PL1", "/sheet/PL1":
        reply = server.get(path)
        assert (reply.status, server.cookie) == (403, "") and "S1" not in reply.text
    assert server.post(SCAN, S1).status == server.post("/operator", {"operator": "A"}).status == 403
    reply = server.get(server.address.removeprefix(server.origin))
    assert (reply.status, reply.headers["Location"]) == (303, "/")
    assert "HttpOnly" in reply.headers["Set-Cookie"]
    assert "SameSite=Strict" in reply.headers["Set-Cookie"]
    assert server.get("/").headers["Location"] == "/operator"
    assert server.post(SCAN, S1).status == 403
    for name in " ", "A" * 101, "A\nB":
        assert server.post("/operator", {"operator": name}).status == 422
    assert events(paper, "scanned") == []


def test_another_host_origin_or_database_is_refused(paper, serve):
    server = serve().sign_in()
    draft = preview(server, {awaited(paper)[0]: "negative"})
    before, other_port = paper.audit(), f"127.0.0.1:{server.port + 1}"
    for host in "lab.example", f"lab.example:{server.port}", other_port:
        assert server.get("/", Host=host).status == 403
        assert server.post(SCAN, S1, Host=host, Origin=f"http://{host}").status == 403
    writes = SCAN, "/issue", "/results/PL1", f"{draft}/again", f"{draft}/confirm"
    for path in *writes, "/operator":
        for origin in None, "null", "http://lab.example", f"http://{other_port}":
            assert server.post(path, S1, Origin=origin).status == 403
    for path in writes:
        assert server.post(path, S1, db="yesterdays").status == 409
    assert paper.audit() == before
    assert json.loads(server.post(SCAN, S1).text)["well"] == "A1"


def test_no_get_changes_anything_and_each_has_a_policy(lab, paper, serve):
    start(lab, samples_with([0.1, 0.2]), "due")
    server = serve().sign_in()
    draft = preview(server, {awaited(paper)[0]: "negative"})
    before = Path("screener.db").read_bytes()
    expected = dict.fromkeys(["/", "/pool/PL1", "/results/PL1", draft, "/sheet/PL1"], 200)
    expected |= {"/labels/PL1?all": 200, "/pool": 303, "/pool/PL9": 422, "/nowhere": 404}
    expected |= {"/issue": 405, f"{SCAN}?id=1&barcode=S1": 405, f"{draft}/confirm": 405}
    for path, status in expected.items():
        reply = server.get(path)
        policy = reply.headers["Content-Security-Policy"]
        assert (path, reply.status) == (path, status)
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert not re.search("script-src[^;]*unsafe", policy)
    assert Path("screener.db").read_bytes() == before


def test_an_upload_is_limited_and_its_name_is_never_a_path(paper, serve, tmp_path):
    server = serve().sign_in()
    reply = server.upload("PL1", "big.csv", b"x" * MAX_UPLOAD_BYTES)
    assert reply.status == 413 and "32 MB" in reply.text
    assert "empty.csv is empty" in server.upload("PL1", "empty.csv", b"").text
    assert server.upload("PL1", "screener.db", b"\x00\x01 no table").status == 422
    data = f"test_id,result\n{awaited(paper)[0]},neg\n".encode()
    draft = server.upload("PL1", f"{tmp_path}/Lauf é 一.csv", data).headers["Location"]
    server.post(f"{draft}/confirm")
    assert [event["source"] for event in events(paper, "result")] == ["Lauf é 一.csv"]
    assert [path.name for path in tmp_path.iterdir()] == ["screener.db"]


def test_a_scan_that_is_sent_again_gets_its_first_answer(paper, serve):
    server = serve().sign_in("Nachtschicht Süd 夜 \U0001f9ea;=%")
    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(lambda _: server.post(SCAN, S1), range(4)))
    assert [json.loads(reply.text)["kind"] for reply in replies] == ["tube"] * 4
    assert [event["operator"] for event in events(paper, "scanned")] == [
        "Nachtschicht Süd 夜 \U0001f9ea;=%"
    ]
    assert json.loads(server.post(SCAN, S1 | {"id": "two"}).text)["kind"] == "repeated"
    restarted = server.post(SCAN, S1 | {"id": "three", "run": "an earlier one"})
    assert json.loads(restarted.text)["kind"] == "unsure"


def test_the_button_issues_what_it_described_and_only_once(lab, serve):
    first = start(lab, samples_with([0.1, 0.2]))
    server = serve().sign_in()

    def button():
        return {"due": re.search(r'name="due" value="(\w+)"', server.get("/").text)[1]}

    stale = button()
    second = start(lab, samples_with([0.1, 0.3]))
    assert "Nothing was issued" in server.post("/issue", stale).text
    assert first.status().stage == 0
    fresh = button()
    assert server.post("/issue", fresh).status == 303
    lab.record(plate="PL1", rest="pos")
    assert server.post("/issue", fresh).status == 303
    assert first.status().stage == second.status().stage == 1 and first.status().due


def test_confirming_twice_records_once(lab, paper, serve):
    server, pool = serve().sign_in(), awaited(paper)[0]
    draft = preview(server, {pool: "negative"})
    assert calls(paper)["S1"] == "pending"
    with ThreadPoolExecutor(2) as threads:
        replies = list(threads.map(server.post, [f"{draft}/confirm"] * 2))
    assert [reply.status for reply in replies] == [303, 303]
    assert "Recorded" in server.get(draft).text and calls(paper)["S1"] == "negative"
    lab.correct({pool: "open"}, "wrong plate")
    server.post(f"{draft}/confirm")
    assert len(events(paper, "result")) == 1 and calls(paper)["S1"] == "pending"


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda lab, pool: lab.record({pool: "neg"}),
        lambda lab, pool: lab.withdraw("S2", "dropped", pooled=False),
        lambda lab, pool: lab.void("PL1", "power cut"),
        lambda lab, pool: lab.scan("S1"),
    ],
)
def test_a_preview_that_a_colleague_has_overtaken_is_not_recorded(lab, paper, serve, meanwhile):
    server, pool = serve().sign_in(), awaited(paper)[0]
    draft = preview(server, {pool: "positive"})
    meanwhile(lab, pool)
    before = paper.audit()
    reply = server.post(f"{draft}/confirm")
    assert reply.status == 409 and "Preview again" in reply.text
    assert paper.audit() == before


def test_a_stale_page_cannot_reach_another_plate(lab, paper, serve):
    server, old = serve().sign_in(), awaited(paper)[0]
    draft = preview(server, {old: "negative"})
    lab.void("PL1", "power cut")
    new = paper.next_stage().tests[0].id
    before = paper.audit()
    assert server.post("/results/PL1", {f"{new}:0": "negative"}).status == 422
    assert server.post(draft.replace("PL1", "PL2") + "/confirm").status == 410
    assert server.post(f"{draft}/confirm").status == 409
    assert paper.audit() == before
    assert json.loads(server.post(SCAN, S1).text)["kind"] == "elsewhere"
    assert [event["kind"] for event in paper.audit()[len(before) :]] == ["scan_stopped"]


def test_an_unscanned_tube_needs_an_answer_of_its_own(lab, paper, serve):
    server = serve().sign_in()
    lab.scan("S7")
    question = preview(server, {awaited(paper)[1]: "negative"})
    server.post(f"{question}/confirm")
    half = server.post(f"{question}/again", {"tube-0": "in"}).headers["Location"]
    assert "2 tubes have no scan" in server.get(half).text and not events(paper, "result")
    draft = server.post(f"{half}/again", {"tube-0": "in", "tube-1": "out"}).headers["Location"]
    server.post(f"{draft}/confirm")
    assert [calls(paper)[name] for name in ("S7", "S8", "S9")] == [
        "negative",
        "negative",
        "pending",
    ]


def test_each_run_has_its_printouts_and_the_page_names_the_database(serve):
    with Lab("other.db", create=True) as lab:
        start(lab, samples_with([0.5] * 100), "wide")
        start(lab, samples_with([0.1]), "dense", plate_size=384)
        lab.next_stage()
    server = serve("--port", 0, "--db", "other.db").sign_in()
    today = server.get("/").text
    assert "other.db" in today

    for kind in "sheet", "labels":
        for query, plates in ("PL2", {"2"}), ("PL2?all", {"1", "2"}), ("PL3?all", {"3"}):
            assert set(re.findall(r"\bPL(\d)", server.get(f"/{kind}/{query}").text)) == plates


def test_a_missing_database_or_a_busy_port_is_explained(cli, lab, paper, serve):
    assert "no database" in cli("serve", "--db", "none.db", "--no-browser", code=1).text
    assert "--port 0" in cli("serve", "--port", serve().port, "--no-browser", code=1).text


def test_no_other_command_imports_the_server(paper):
    code = """import sys; sys.path.insert(0, sys.argv[1])
import screener, screener.cli as cli
[getattr(screener, name) for name in screener.__all__]
assert cli.run(['--help']) == cli.run(['status']) == cli.run(['serve', '--help']) == 0
assert not {'flask', 'waitress', 'werkzeug', 'screener.web'} & set(sys.modules)"""
    done = subprocess.run([sys.executable, "-c", code, ROOT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
