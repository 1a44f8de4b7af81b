"""Synthetic files that are valid but easy to misread. {a}, {b} and {c} stand for three pools."""

from itertools import count

import pytest
import xlsxwriter

from screener import Lab, ScreenerError
from support import samples_with, start

ONE = {"assay": {"targets": ["V"], "ct_cutoff": 37}}
XPERT = "RESULT TABLE\nSample ID,{a}\nTest Result,V NEGATIVE\n"


@pytest.fixture
def recorded(write):
    """Return a function that records a file, and returns the results and the notes.

    The results are one word for each pool, with a letter for each analyte: "pn nn -" means that
    the first pool is positive for the first analyte only, and that the third has no result.
    """
    numbers = count()

    def record(text, rest=None, **settings):
        with Lab(f"{next(numbers)}.db", operator="tech", create=True) as lab:
            batch = start(lab, samples_with([0.01] * 9), max_pool_size=3, **settings)
            ids = [test.id for test in batch.next_stage().tests]
            write("run.csv", text.format(**dict(zip("abc", ids, strict=True))))
            [outcome] = lab.record(files=["run.csv"], rest=rest)
        found = {
            row["id"]: "".join(
                word[0] for word in row.get("analytes", {"": row["result"]}).values()
            )
            for row in outcome.as_dict()["recorded"]
        }
        return " ".join(found.get(name, "-") for name in ids), " ".join(outcome.notes)

    return record


def test_a_labs_own_format_gets_a_note_only_if_it_does_not_fit(recorded):
    own = ONE | {"result_format": {"columns": {"test": "Probe", "ct": "Wert"}}}
    assert recorded("Probe,Wert\n{a},22\n{b},Undet\n{c},Undet\n", **own) == ("p n n", "")
    assert "not in the config's format" in recorded("Sample,Target,Cq\n{a},V,22\n", **own)[1]


def test_a_star_among_negatives_is_only_a_star(recorded):
    own = {"columns": {"test": "Probe", "ct": "Ct"}, "words": {"no_amplification": ["***"]}}
    assert recorded("Probe,Ct\n{a},***\n{b},22.1\n", result_format=own, **ONE)[0] == "n p -"
    own = {"columns": {"test": "Probe", "result": "R"}, "words": {"negative": ["*not detected"]}}
    text = "Probe,R\n{a},neg\n{b},HIV detected / HBV not detected\n{c},*Not Detected\n"
    assert recorded(text, result_format=own)[0] == "n i n"


@pytest.mark.parametrize(
    "first", ["HIV reactive /", "HIV invalid /", "HIV reaktiv,", "HIV reaktiv /"]
)
def test_another_result_is_not_part_of_a_targets_name(recorded, first):
    words = {"negative": ["<target> non-reactive"], "positive": ["<target> reaktiv"]}
    own = {"own_verdict": True, "columns": {"test": "Probe", "result": "R"}, "words": words}
    text = f"Probe;R\n{{a}};HIV non-reactive\n{{b}};{first} HBV non-reactive\n"
    assert recorded(text, result_format=own)[0] == "n i -"


def test_a_sign_at_the_end_of_a_word_counts(recorded):
    words = {"negative": ["HIV-"], "positive": ["HIV+"]}
    own = {"columns": {"test": "Probe", "result": "R"}, "words": words}
    assert recorded("Probe,R\n{a},HIV-\n{b},HIV+\n{c},HIV\n", result_format=own)[0] == "n p i"


def test_the_internal_control_counts_beside_results_in_words(recorded):
    rule = ONE["assay"] | {"internal_control": "IC"}
    cts = {"V": "V Ct", "IC": "IC Ct"}
    text = "Probe,R,V Ct,IC Ct\n{a},neg,,28\n{b},neg,,Undetermined\n{c},pos,22,\n"
    own = {"columns": {"test": "Probe", "result": "R", "ct": cts}}
    assert recorded(text, result_format=own, assay=rule)[0] == "n i p"
    own = {"columns": {"test": "Probe", "result": {"V": "R"}, "ct": cts}}
    assert recorded(text, result_format=own, assay=rule)[0] == "n i p"


def test_a_targets_ct_contradicts_its_analytes_negative(recorded):
    results, cts = {"CT": "CT call", "NG": "NG call"}, ["plasmid", "genome", "NG"]
    own = {"columns": {"test": "Probe", "result": results, "ct": cts}}
    text = "Probe,NG call,CT call,plasmid,genome,NG\n{a},neg,neg,39,,\n{b},neg,neg,,22,\n"
    config = {"analytes": {"NG": ["NG"], "CT": ["plasmid", "genome"]}, "assay": {"ct_cutoff": 37}}
    assert recorded(text, result_format=own, **config)[0] == "nn ni -"


def test_one_analytes_positive_does_not_explain_anothers(recorded):
    own = {"columns": {"test": "Probe", "ct": {"CT": "FAM", "NG": "HEX"}}}
    text = "Probe,FAM,HEX,CT call,NG call,CT/NG\n{a},22,38,pos,pos,pos\n{b},22,38,pos,neg,pos\n"
    config = {"analytes": ["CT", "NG"], "assay": {"ct_cutoff": 37}, "result_format": own}
    assert recorded(text, **config)[0] == "pi pn -"


@pytest.mark.parametrize(
    "heading, cell", [("positions", "pos"), ("comment", "Positive"), ("status", "failed")]
)
def test_rest_does_not_fill_a_line_with_a_result_in_the_wrong_column(recorded, heading, cell):
    text = f"test_id,result,{heading}\n{{a}},,{cell}\n{{b}},,\n{{c}},pos,\n"
    with pytest.raises(ScreenerError, match=f"row 2: .* has no result, but {heading} is '{cell}'"):
        recorded(text, rest="neg")
    assert recorded(text)[0] == "- - p"
    assert recorded(text, rest="neg", pass_flags=[heading])[0] == "n n p"


def test_rows_under_another_header_are_not_read_by_the_first(recorded):
    config = {"analytes": ["CT", "NG"], "result_columns": {"test": "Probe", "result": ["CT", "NG"]}}
    text = "Probe,CT,NG\nProbe,neg,neg\n{a},neg,neg\n{b},pos,neg\n\nProbe,TV,MG\n{c},neg,neg\n"
    assert recorded(text, **config)[0] == "nn pn ii"


def test_a_column_of_warnings_that_the_file_lacks_is_named(recorded):
    own = {
        "columns": {"test": "Probe", "ct": "Ct", "omit": "Weg | Fort"},
        "flags": ["Hinweis", "QC *"],
        "checks": {"Kurve": {"ok": ["gut"]}},
    }
    text = "Probe,Ct,Hinweise,Kurven,QC 1\n{a},Undet,V2,gut,\n"
    assert "has no column 'Weg', 'Kurve', 'Hinweis'," in recorded(text, result_format=own, **ONE)[1]
    text = "Probe,Ct,Hinweis,KURVE,Fort\n{a},Undet,V2,gut,\n"
    assert "has no column" not in recorded(text, result_format=own, **ONE)[1]


def test_a_cfx_export_may_lack_its_content_column(recorded):
    text = "Well,Fluor,Target,Sample,Cq\nA01,FAM,V,{a},NaN\nB01,FAM,V,{b},NaN\nC01,FAM,V,{c},22\n"
    assert recorded(text, **ONE)[0] == "n n p"


@pytest.mark.parametrize(
    "heading, cell",
    [
        ("Tissue", "Swab"),
        ("Source tissue", "Lung"),
        ("body_tissue", "Lung"),
        ("SampleTissue", "Lung"),
    ]
    + [("Call", word) for word in ("Not detected", "Absent", "Undetected", "Nonreactive")],
)
def test_an_ordinary_cell_does_not_make_a_result_invalid(recorded, heading, cell):
    text = f"Sample,Target,Cq,{heading},Result issues\n{{a}},V,Undet,{cell},\n{{b}},V,Undet,,low\n"
    assert recorded(text, **ONE)[0] == "n i -"


def test_channels_that_do_not_count_may_share_a_name(recorded):
    table = "Quantitative analysis of Cycling A.%s (Page 1)\nNo.,Name,Ct\n1,{a},%s\n"
    text = table % ("Green", "") + table % ("Yellow", 28) + table % ("Red", 29)
    assert recorded(text, assay={"targets": ["Green"], "ct_cutoff": 37})[0] == "n - -"
    assert recorded(text, assay={"targets": ["Page 1"], "ct_cutoff": 37})[0] == "i - -"


def test_an_analytes_own_row_counts_beside_those_of_its_targets(recorded):
    text = "test_id,target,result\n" + "".join(
        f"{name},N1,neg\n{name},N2,neg\n{name},SARS,{word}\n"
        for name, word in (("{a}", "pos"), ("{b}", "invalid"), ("{c}", "neg"))
    )
    assert recorded(text, analytes={"SARS": ["N1", "N2"]}) == ("i i n", "")


def workbook(*sheets):
    with xlsxwriter.Workbook("run.xlsx") as book:
        for text in sheets:
            sheet = book.add_worksheet()
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(","))
    return "run.xlsx"


@pytest.mark.parametrize(
    "mapping",
    [{}, {"result_columns": {"test": "Sample Name", "target": "Target Name", "ct": "CT"}}],
)
def test_a_sheet_in_another_format_counts_if_it_names_a_test(lab, mapping):
    batch = start(lab, samples_with([0.01] * 4), max_pool_size=2, **ONE, **mapping)
    a, b = (test.id for test in batch.next_stage().tests)
    export = f"Sample Name,Target Name,CT\n{a},V,Undetermined\n{b},V,22"

    def tried(other):
        [outcome] = lab.record(files=[workbook(export, other)], dry_run=True)
        recorded = outcome.as_dict()["recorded"]
        return [row["result"] for row in recorded], recorded[1]["ct"], outcome.notes

    as_exported = ["negative", "positive"], {"V": [22]}
    assert tried(f"test_id,result\n{a},\n{b},") == (*as_exported, [])
    assert tried(f"test_id,result\n{a},neg\n{b},pos") == (*as_exported, [])
    note = "run.xlsx, sheet Sheet2 is in another format and names no test, so it is not read."
    assert tried("ID,Result\nS1,to follow") == (*as_exported, [note])
    assert tried(f"Content,Sample,Target,Cq\nUnkn,{a},V,25")[0] == ["invalid", "positive"]
    with pytest.raises(ScreenerError, match="two different results"):
        tried(f"test_id,result\n{a},pos")


@pytest.mark.parametrize("name", ["NEG", "Positive", "Neg. Ctl", "Empty", "Std 2", "PTC"])
def test_a_well_named_as_a_control_is_not_matched_to_a_pool(lab, write, name):
    start(lab, samples_with([0.01] * 2), **ONE).next_stage()
    write("run.csv", f"Well,Sample,Target,Cq\nA1,{name},V,Undetermined\n")
    with pytest.raises(ScreenerError, match=f"A1 is named '{name}', but PL1 has the pool"):
        lab.record(files=["run.csv"], plate="PL1")


def test_a_labs_export_is_not_taken_for_a_worklist_without_a_note(recorded):
    own = {"needs": ["QC"], "columns": {"test": "ID", "result": "Result"}}
    assert "not in the config's format" in recorded("ID,Result\n{a},neg\n", result_format=own)[1]
    assert "format" not in recorded("test_id,result\n{a},neg\n", result_format=own)[1]


def test_two_worklists_that_disagree_are_named(lab, write):
    [test] = start(lab, samples_with([0.01] * 2)).next_stage().tests
    files = [write(f"{word}.csv", f"test_id,result\n{test.id},{word}\n") for word in ("pos", "neg")]
    with pytest.raises(ScreenerError, match=r"Rows 2 of pos\.csv, 2 of neg\.csv give"):
        lab.record(files=files)


def test_the_order_of_a_workbooks_formats_does_not_matter(lab):
    batch = start(lab, samples_with([0.01] * 4), max_pool_size=2, **ONE)
    a, b = (test.id for test in batch.next_stage().tests)
    export = f"Well,Sample Name,Target Name,CT\nA1,{a},V,Undetermined"

    def tried(*others, **given):
        found = []
        for sheets in (export, *others), (*others, export):
            [outcome] = lab.record(files=[workbook(*sheets)], dry_run=True, **given)
            found.append({row["id"]: row["result"] for row in outcome.as_dict()["recorded"]})
        assert found[0] == found[1]
        return found[0]

    by_well = "Well,Content,Target,Cq\nA1,Unkn,V,25"
    assert tried(by_well) == {a: "negative"}
    assert tried(by_well, plate="PL1") == {a: "invalid"}
    assert tried(f"ID,Pool,Result\nS1,{a},") == {a: "negative"}
    calls = f"Sample,Target,Cq\n{b},V,Undetermined", f"Sample,Call\n{b},Invalid"
    assert tried(*calls) == {a: "negative", b: "invalid"}
    with pytest.raises(ScreenerError, match="no row matches a test"):
        lab.record(files=[workbook(f"test_id,result\n{b},neg", by_well)], rest="neg")


@pytest.mark.parametrize(
    "ct, result",
    [(text, "i") for text in ("<30", "22.1 / 23.4", "Ct 28", "31*", "Error")]
    + [(text, "n") for text in (">35", "> 38.5", "40+", "N/A", "-", "Undet", "N1 none", "-1.00")],
)
def test_text_in_the_place_of_a_ct_counts_against_a_negative(recorded, ct, result):
    rows = f"{{a}},neg,{ct}\n{{b}},neg,\n{{c}},pos,<30\n"
    assert recorded(f"test_id,result,ct\n{rows}", **ONE)[0] == f"{result} n p"
    for column in "Ct", {"V": "Ct"}:
        own = {"columns": {"test": "Probe", "result": "R", "ct": column}}
        assert recorded(f"Probe,R,Ct\n{rows}", result_format=own, **ONE)[0] == f"{result} n p"


@pytest.mark.parametrize(
    "result, ct", [("R", ["V Ct", "IC Ct"]), ("R", {"FAM": "V Ct"}), ({"V": "R"}, "V Ct")]
)
def test_a_ct_column_that_the_assay_does_not_know_is_refused(recorded, result, ct):
    own = {"columns": {"test": "Probe", "result": result, "ct": ct}}
    text = "Probe,R,V Ct,IC Ct\n{a},neg,22,\n"
    with pytest.raises(ScreenerError, match=r"has Cts for .*, and the config's assay names V\."):
        recorded(text, result_format=own, **ONE)


def test_an_analytes_own_row_is_judged_like_any_other(recorded):
    config = {"analytes": {"SARS": ["N1"]}, "assay": {"ct_cutoff": 37}}
    rows = {"{a}": "22,", "{b}": "Undet,CLOT", "{c}": "39,"}
    text = "".join(f"{name},N1,Undet,\n{name},SARS,{cells}\n" for name, cells in rows.items())
    results, notes = recorded(f"Sample,Target,Cq,Flags\n{text}", **config)
    assert results == "i i n" and "list \"Flags = CLOT\" under 'pass_flags'" in notes


def test_a_blank_cq_is_no_negative_beside_a_mean(recorded):
    rows = "Unkn,{a},V,,22.1\nUnkn,{b},V,,0.00\nUnkn,{c},V,22,22\n"
    assert recorded(f"Content,Sample,Target,Cq,Cq Mean\n{rows}", **ONE)[0] == "i n p"


def test_a_result_that_is_not_yet_approved_is_read(recorded):
    text = "test_id,result,Approved,Verified,Valid\n{a},neg,no,N,yes\n{b},neg,,,no\n{c},,no,,\n"
    assert recorded(text, rest="neg")[0] == "n i n"


@pytest.mark.parametrize("heading", ["IC", "Internal control"])
def test_a_typed_internal_control_should_be_positive(recorded, heading):
    text = f"test_id,result,{heading}\n{{a}},neg,pos\n{{b}},neg,Undetermined\n{{c}},neg,28.1\n"
    assert recorded(text)[0] == "n i n"


@pytest.mark.parametrize(
    "cell, analytes", [("NG", ["CT", "NG"]), ("ct+ng", ["CT", "NG"]), ("p", [])]
)
def test_rest_does_not_fill_a_line_with_a_result_among_the_remarks(recorded, cell, analytes):
    config = {"analytes": analytes} if analytes else {}
    text = f"test_id,result,assay,note\n{{a}},,{cell},%s\n{{b}},,{cell},\n"
    with pytest.raises(ScreenerError, match=r"row 2: .* has no result, but note is"):
        recorded(text % cell, rest="neg", **config)
    assert set(recorded(text % "cloudy", rest="neg", **config)[0]) == {"n", " "}


def test_no_pattern_takes_every_ct_for_no_amplification(recorded):
    def own(word):
        return {"columns": {"test": "Probe", "ct": "Ct"}, "words": {"no_amplification": [word]}}

    text = "Probe,Ct\n{a},22\n{b},>40\n"
    assert recorded(text, result_format=own("><number>"), **ONE)[0] == "p n -"
    with pytest.raises(ScreenerError, match="<number> fits every Ct"):
        recorded(text, result_format=own("<number>"), **ONE)


def test_a_targets_name_may_list_its_types(recorded):
    words = {"negative": ["<target> NEG"], "positive": ["<target> POS"]}
    own = {"own_verdict": True, "columns": {"test": "Probe", "result": "R"}, "words": words}
    text = "Probe;R\n{a};HPV 16,18 NEG\n{b};HPV 16,18 POS\n"
    assert recorded(text, result_format=own)[0] == "n p -"


@pytest.mark.parametrize(
    "text, shown, stored",
    [
        ("Sample,Target,Cq,Status\n{a},V,Undet,ask Roe", "Status is 'ask Roe'", "Status is '...'"),
        ("Sample,Target,Cq,Alert to\n{a},V,Undet,Roe", "Alert to is 'Roe'", "Alert to is '...'"),
        ("test_id,result,status\n{a},neg,failed: Roe", "'failed: Roe'", "is '...failed...'"),
        (XPERT + "Status,held for Roe", "Status is 'held for Roe'", "Status is '...'"),
        (XPERT + "Notes,ring\nRoe,positive", "Roe is 'positive'", "a remark is 'positive'"),
    ],
)
def test_free_text_is_shown_and_not_stored(lab, write, text, shown, stored):
    batch = start(lab, samples_with([0.01] * 4), max_pool_size=2, **ONE)
    a, b = (test.id for test in batch.next_stage().tests)
    files = [write("run.csv", text.format(a=a) + "\n"), write("b.csv", f"id,result\n{b},pos\n")]
    [outcome] = lab.record(files=files)
    first = outcome.as_dict()["recorded"][0]
    assert first["result"] == "invalid" and stored in first["reason"]
    assert shown in " ".join(outcome.notes) and "Roe" not in str(batch.audit())


@pytest.mark.parametrize(
    "word",
    ["inhibited", "not valid", "aborted", "inconclusive", "indeterminate", "equivocal", "retest"],
)
def test_what_stops_a_negative_in_any_column_does_so_under_ic(recorded, word):
    for heading in "IC", "Remark":
        text = f"test_id,result,{heading}\n{{a}},neg,{word}\n{{b}},neg,ok\n{{c}},pos,{word}\n"
        assert recorded(text)[0] == "i n p"


def test_a_list_of_samples_may_stand_beside_an_export_and_its_worklist(lab):
    batch = start(lab, samples_with([0.01] * 4), max_pool_size=2, **ONE)
    a, b = (test.id for test in batch.next_stage().tests)
    sheets = f"Sample,Target,Cq\n{a},V,22", f"test_id,result\n{b},neg", "ID,Result\nS1,neg"
    [outcome] = lab.record(files=[workbook(*sheets)])
    found = {row["id"]: row["result"] for row in outcome.as_dict()["recorded"]}
    assert found == {a: "positive", b: "negative"}
    assert "Sheet3 is in another format and names no test" in " ".join(outcome.notes)


@pytest.mark.parametrize(
    "text, words",
    [
        (XPERT + "Status,", "Incomplete"),
        ("Include,Pos,Name,Cp,Status\nTrue,A1,{a},,", "? - Detector Call uncertain"),
        ("No.,Name,Type,Ct,Ct Comment\n1,{a},Unknown,,", "NEG (Multi Ct)"),
    ],
)
def test_an_instruments_own_reason_is_stored(lab, write, text, words):
    batch = start(lab, samples_with([0.01] * 2), max_pool_size=2, **ONE)
    [test] = batch.next_stage().tests
    lab.record(files=[write("run.csv", f"{text.format(a=test.id)}{words}\n")])
    assert words in str(batch.audit())


@pytest.mark.parametrize("before", ["", "A1,{a},V,22,N\n", "A1,{a},V,22,N,N\n"])
def test_an_export_that_breaks_off_among_its_flags_gives_no_negative(recorded, before):
    text = f"Well,Sample Name,Target Name,CT,NOISE,BADROX\n{before}B1,{{b}},V,Undetermined,N"
    for end, result in ("", "i"), ("\n", "n"), (",N", "n"), (",Y", "i"):
        assert recorded(text + end, **ONE)[0].split()[1] == result
