"""A release as tables and as HL7 messages, read back by other libraries."""

import csv
import hashlib
import io
import json
import re
import sys
import zipfile

import hl7
import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from screener import ScreenerError, Settings
from screener.assay_settings import Assay
from screener.domain.call import Call
from screener.domain.release import Release, ReleaseItem
from screener.lis import checked_lis
from screener.samples import SampleDetails
from screener.settings import POOLED_NEGATIVE_NOTE
from screener.writers.hl7 import hl7_messages
from screener.writers.release import release_table
from screener.writers.slips import register_and_slips
from screener.writers.tables import render

PLAIN = {"code": "94500-6"}
DUPLEX = {"code": {"ct": "21613-5", "NG": "24111-7"}}
HOSTILE = ["a|b^c&d~e\\f", "\\F\\", "=1+1", "../../x", "CON", "s1", "S1", "S1.", "a:b*?", "样本"]
HOSTILE += ["样品", '""', "x\rOBX|9", "\x0bx\x1c", "<r>&</r>", "007", "L" * 150, "L" * 151]


def found(status, basis=None, ct=None):
    size = {"pool": 8, "individual": 1}.get(basis)
    return {"status": status, "basis": basis, "ct": ct, "pool_size": size}


POOLED, POSITIVE = found("negative", "pool"), found("positive", "individual", 24.5)


def as_call(fields):
    return Call.from_fields({name: value for name, value in fields.items() if value})


def call(own=POOLED, sample="S1", batch="mon", analytes=None, previous=None, **more):
    """A released call. `more` has fields of the call, or of its release."""
    of_call = {name: more.pop(name) for name in Call._fields if name in more}
    now = as_call(own | {"analytes": analytes} | of_call)
    before = previous and as_call(previous.get("") or POOLED | {"analytes": previous})
    return ReleaseItem(sample, batch, now, before, **more)


def release(*items):
    return Release(3, "2026-12-21T10:13:48Z", "reviewer", None, "ab" * 32, items)


def messages(of_release, lis_by_batch, **settings):
    by_batch = {name: Settings(lis=lis, **settings) for name, lis in lis_by_batch.items()}
    return hl7_messages(of_release, by_batch)


def read(data):
    assert parse_message(data.decode(), validation_level=VALIDATION_LEVEL.STRICT).validate()
    assert data.endswith(b"\r") and not re.search(rb"[\x00-\x0c\x0e-\x1f]", data)
    return hl7.parse(data.decode())


def message(one, lis=PLAIN, **settings):
    (data,) = messages(release(one), {"mon": lis}, **settings).values()
    return read(data)


def results(parsed):
    return [tuple(str(obx[n]) for n in (2, 5, 11)) for obx in parsed.segments("OBX")]


def notes(parsed):
    return [parsed.unescape(str(nte[3])) for nte in parsed if str(nte[0]) == "NTE"]


def table(data, form):
    if form == "csv":
        return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    header, *rows = book.get_sheet_by_index(0).to_python()
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_a_whole_message():
    names = {"sender": "pool", "sender_facility": "R&D", "receiver": "lis"}
    lis = PLAIN | names | {"receiver_facility": "main", "specimen": 258500001}
    parsed = message(call(), lis, pooled_negative_note="Diluted.\r\n\nMay miss.")
    assert [str(segment[0]) for segment in parsed] == ["MSH", "OBR", "OBX", *["NTE"] * 3, "SPM"]
    expected = {
        **{"MSH.3": "pool", "MSH.4": "R&D", "MSH.5": "lis", "MSH.6": "main", "MSH.12": "2.5.1"},
        **{"MSH.7": "20261221101348+0000", "MSH.9.1.2": "R01", "MSH.18": "UNICODE UTF-8"},
        **{"OBR.2": "S1", "OBR.3": "S1", "OBR.4": "94500-6", "OBR.25": "F", "OBX.3": "94500-6"},
        **{"OBX.3.1.3": "LN", "SPM.2": "S1", "SPM.4": "258500001", "SPM.11": "P"},
    }
    assert {key: parsed[key] for key in expected} == expected
    assert notes(parsed) == ["Negative in a pool of 8.", "Diluted.", "May miss."]


@pytest.mark.parametrize(
    "own, code, state",
    [
        (POOLED, "895231008", "F"),
        (found("negative", "individual"), "260415000", "F"),
        (POSITIVE, "260373001", "F"),
        (found("positive", "inferred"), "720735008", "P"),
        (found("inconclusive"), "419984006", "F"),
        (found("withdrawn"), "", "X"),
    ],
)
def test_each_call_has_its_code(own, code, state):
    parsed = message(call(own))
    assert [parsed[key] for key in ("OBX.5", "OBX.11", "OBR.25")] == [code, state, state]


@pytest.mark.parametrize(
    "status, value", [("pending", "taken back"), ("withdrawn", "Specimen withdrawn")]
)
def test_a_call_that_is_taken_back_overwrites_the_earlier_value(status, value):
    parsed = message(call(status=status, previous={"": POOLED}, reason="mix-up"))
    assert value in parsed["OBX.5"] and parsed["OBX.11"] == parsed["OBR.25"] == "C"
    assert notes(parsed) == [
        "Corrected. This replaces the earlier result: Not detected in pooled specimen",
        "Reason: mix-up",
    ]


def test_each_analyte_has_its_own_code_and_only_what_changed_is_corrected():
    before = {"CT": POOLED, "NG": POOLED}
    one = call(POSITIVE, analytes=before | {"NG": POSITIVE}, previous=before)
    parsed = message(one, DUPLEX)
    assert [(parsed[f"OBX{n}.3"], parsed[f"OBX{n}.5"], parsed[f"OBX{n}.11"]) for n in (1, 2)] == [
        ("21613-5", "895231008", "F"),
        ("24111-7", "260373001", "C"),
    ]
    assert (parsed["OBR.4"], parsed["OBR.25"], notes(parsed)[-1]) == ("CT+NG", "C", "Ct 24.5")
    assert message(one, DUPLEX | {"panel": "STI2"})["OBR.4"] == "STI2"


def test_a_new_flag_alone_is_a_correction_and_is_told():
    flagged = {"discordant": True, "urgent_recollection": True}
    parsed = message(call(previous={"": POOLED}, **flagged))
    assert parsed["OBX.11"] == "C"
    assert re.search("Discordant.*new specimen", " ".join(notes(parsed)))


def test_a_labs_words_replace_codes_and_a_caveat_is_never_dropped_unasked():
    lis = PLAIN | {"words": {"negative": "NEG", "positive": "POS|+"}}
    calls = call(POSITIVE), call(POOLED), call(found("positive", "inferred"))
    assert [results(message(one, lis))[0] for one in calls] == [
        ("ST", "POS\\F\\+", "F"),
        ("ST", "Not detected in pooled specimen", "F"),
        ("ST", "Presumptive positive", "P"),
    ]


@pytest.mark.parametrize(
    "analytes, lis, problem",
    [
        ([""], None, "for the assay in tue"),
        ([""], DUPLEX, "{code: CODE}"),
        (["CT", "NG"], PLAIN, "for CT, NG in tue"),
        (["CT", "TV"], DUPLEX, "for TV in tue"),
    ],
)
def test_a_missing_code_is_refused(analytes, lis, problem):
    second = call(batch="tue", analytes=dict.fromkeys(analytes, POOLED))
    with pytest.raises(ScreenerError, match=re.escape(problem)):
        messages(release(call(), second), {"mon": PLAIN, "tue": lis})


@pytest.mark.parametrize(
    "lis, problem",
    [
        ("94500-6", "expected 'key: value'"),
        ({"sender": "x"}, "'code' is missing"),
        (PLAIN | {"reciever": "x"}, "Did you mean receiver"),
        ({"code": "94500-6^SARS^LN"}, "only the code"),
        ({"code": "1\n2"}, "one line"),
        ({"code": {"CT": "1-1", "NG": "1-1"}}, "another analyte has the code"),
        ({"code": {"CT": "1-1", "ct": "2-2"}}, "twice"),
        (PLAIN | {"words": {"negative": "detected"}}, "'positive' has the same word"),
        (PLAIN | {"words": {"inconclusive": "N", "negative": "N"}}, "has the same word"),
    ],
)
def test_a_slip_in_the_setting_is_named(lis, problem):
    with pytest.raises(ScreenerError, match=problem):
        checked_lis(lis, ("lis",))


def test_the_checked_setting_is_plain_data_that_passes_again():
    lis = DUPLEX | {"words": {"negative": "NEG", "pooled_negative": "NEG"}}
    assert checked_lis(json.loads(json.dumps(checked_lis(lis, ()))), ()) == lis


def test_hostile_ids_stay_text_and_get_safe_distinct_names():
    calls = [call(sample=name) for name in HOSTILE] + [call(batch="tue")]
    files = messages(release(*calls), dict.fromkeys(["mon", "tue"], PLAIN))
    assert len({name.casefold() for name in files}) == len(calls)
    assert all(re.fullmatch(r"R000003-[\w-]{22,60}\.hl7", name, re.ASCII) for name in files)
    for one, parsed in zip(calls, map(read, files.values()), strict=True):
        assert parsed["OBR.2"] == parsed["OBR.3"] == one.sample_id
        assert len(parsed.segments("OBX")) == 1 and str(parsed.segment("OBR")[2]) != '""'


@settings(max_examples=40)
@given(st.text('|^~\\&\r\n\x0b\x1c\x00" aFXü', max_size=12))
def test_any_note_is_read_back_line_by_line(note):
    parsed = message(call(), pooled_negative_note=f"a{note}a")
    assert notes(parsed)[1:] == [line for line in f"a{note}a".splitlines() if line.strip()]
    assert {len(segment) for segment in parsed.segments("NTE")} == {4}


def test_a_control_id_is_repeated_only_for_the_same_message():
    first = release(call(), call(sample="S2"))
    every = [first, first, first._replace(number=4), first._replace(chain_head="cd" * 32)]
    files = [data for one in every for data in messages(one, {"mon": PLAIN}).values()]
    ids = [hl7.parse(data.decode())["MSH.10"] for data in files]
    assert ids[:2] == ids[2:4] and len(set(ids)) == 6 and set(map(len, ids)) == {20}


MIXED = release(
    call(POSITIVE, "=1+1", previous={"": POOLED}, reason="typo, ü"),
    call(POSITIVE, "007", batch="tue", analytes={"CT": POSITIVE, "NG": POOLED}),
)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_table_has_the_columns_of_every_batch(form):
    plain, duplex = table(release_table(MIXED, form), form)
    assert " ".join(list(plain)[-7:]) == "ct status_CT basis_CT ct_CT status_NG basis_NG ct_NG"
    assert plain["sample_id"] == {"csv": "'=1+1", "xlsx": "=1+1"}[form]
    assert (plain["previous"], plain["corrected"]) == ("negative (pool)", "true")
    assert (float(plain["ct"]), plain["status_CT"]) == (24.5, "")
    assert (duplex["sample_id"], duplex["ct"], float(duplex["ct_CT"])) == ("007", "", 24.5)
    assert (duplex["status_NG"], duplex["released_by"]) == ("negative", "reviewer")


def test_json_keeps_analytes_nested():
    plain, duplex = json.loads(release_table(MIXED, "json"))
    assert (plain["previous"], duplex["previous"]) == ({"": POOLED}, None)
    assert duplex["analytes"] == {"CT": POSITIVE, "NG": POOLED}


def test_results_keep_their_columns_in_place():
    rows = [{"sample_id": "a", "analytes": {"CT": POSITIVE}, "batch": "mon"}]
    assert render(rows, "csv", "results").splitlines() == [
        b"sample_id,batch,status_CT,basis_CT,ct_CT",
        b"a,mon,positive,individual,24.5",
    ]
    assert json.loads(render(rows, "json", "results")) == rows


def test_a_workbook_has_the_time_of_its_release_and_no_trace_of_the_system(monkeypatch):
    data = release_table(MIXED, "xlsx")
    times = re.findall(
        rb"\d{4}-\d\d-[^<]*", zipfile.ZipFile(io.BytesIO(data)).read("docProps/core.xml")
    )
    assert times == [MIXED.at.encode()] * 2
    monkeypatch.setattr(sys, "platform", "win32")
    assert release_table(MIXED, "xlsx") == data


def test_the_bytes_of_a_release_never_change():
    """Labs compare an export with the one that they sent. Do not update these digests."""
    files = {form: release_table(MIXED, form) for form in ("csv", "json", "xlsx")}
    hl7_files = messages(MIXED, {"mon": PLAIN, "tue": DUPLEX})
    # The digest was taken of a release that had no note on its pooled negative.
    note = f"NTE|2|L|{POOLED_NEGATIVE_NOTE}\r".encode()
    files["hl7"] = repr({n: data.replace(note, b"") for n, data in hl7_files.items()}).encode()
    assert {form: hashlib.sha256(data).hexdigest()[:16] for form, data in files.items()} == {
        "csv": "75b055089b85da1c",
        "json": "f1e29144d6b92e38",
        "xlsx": "75781bfe47e24f06",
        "hl7": "4d15a688abcdb6b4",
    }


@pytest.mark.parametrize(
    "own, flag",
    [
        (POOLED, "N"),
        (POSITIVE, "A"),
        (found("positive", "inferred"), "A"),
        (found("inconclusive"), ""),
    ],
)
def test_a_positive_is_flagged_as_abnormal_and_its_test_has_a_name(own, flag):
    parsed = message(call(own))
    assert [parsed[key] for key in ("OBX.8", "OBX.2", "OBX.3.1.2")] == [
        flag,
        "CWE",
        "SARS-CoV-2 RNA",
    ]
    assert message(call(own), {"code": "X1", "name": "TB PCR"})["OBR.4.1.2"] == "TB PCR"


def test_the_order_the_patient_and_the_time_of_collection_are_sent_where_they_are_known():
    details = SampleDetails(order="7001", patient="M|5", collected="202607010930")
    parsed = message(call(sample="26-0412", details=details))
    expected = {"OBR.2": "7001", "OBR.3": "26-0412", "PID.3": "M|5"}
    expected |= {"OBR.7": "202607010930", "OBX.14": "202607010930"}
    assert {key: parsed[key] for key in expected} == expected
    assert message(call())["OBR.7"] == ""


def test_a_final_positive_beside_a_pending_analyte_is_a_preliminary_report():
    parsed = message(call(POSITIVE, analytes={"CT": POSITIVE, "NG": found("pending")}), DUPLEX)
    assert parsed["OBR.25"] == "P" and [state for _, _, state in results(parsed)] == ["F", "I"]


@pytest.mark.parametrize("now, state", [(POSITIVE, "F"), (found("negative", "individual"), "C")])
def test_a_preliminary_positive_is_final_when_it_is_confirmed_and_corrected_when_not(now, state):
    parsed = message(call(now, previous={"": found("positive", "inferred")}))
    assert (parsed["OBX.11"], parsed["OBR.25"]) == (state, state)


RESISTANT = "MTB DETECTED MEDIUM; Rif Resistance DETECTED"


def test_the_analysers_words_have_a_result_of_their_own_and_a_column():
    item = call(POSITIVE, instrument_result=RESISTANT)
    parsed = message(item)
    assert results(parsed)[1] == ("ST", RESISTANT, "F") and parsed["OBX2.8"] == "A"
    rows = table(release_table(release(call(sample="S0"), item), "csv"), "csv")
    assert [row["instrument_result"] for row in rows] == ["", RESISTANT]


def test_words_that_a_correction_takes_back_are_overwritten():
    previous = {"": POSITIVE | {"instrument_result": RESISTANT}}
    parsed = message(call(found("negative", "individual"), previous=previous))
    assert results(parsed)[1] == ("ST", "Taken back", "C")


def test_a_value_under_the_limit_goes_out_in_the_labs_words_with_its_unit():
    assay = Assay(positive_at=1000, unit="copies/mL", words={"negative": "below 1000"})
    item = call(found("negative", "individual"), values={"HIV": 800.0})
    parsed = message(item, assay=assay)
    assert results(parsed) == [("ST", "below 1000", "F"), ("NM", "800", "F")]
    assert parsed["OBX2.6"] == "copies/mL"
    page = register_and_slips(release(item), {"mon": Settings(assay=assay)}).decode()
    assert page.count("below 1000") == page.count("HIV 800 copies/mL") == 2


def test_each_sample_has_a_line_in_the_register_and_a_slip_and_its_text_stays_text():
    urgent = call(POSITIVE, "<b>", instrument_result=RESISTANT, details=SampleDetails(urgent=True))
    page = register_and_slips(release(urgent, call()), {"mon": Settings()}).decode()
    register, slips = page.split('<section id="slips">')
    for part in register, slips:
        assert all(
            text in part
            for text in ("&lt;b&gt;", *RESISTANT.split("; "), "URGENT", "RESISTANT", "S1")
        )
    assert slips.count("<article") == 2 and "Tested in a pool of 8" in slips
