"""Comparing with an earlier export tells a damaged encoding apart from an edit."""

import unicodedata

import pytest

from screener import Lab, ScreenerError
from support import samples_with, start


def lab_with_withdrawal(operator, reason):
    lab = Lab("screener.db", operator=operator, create=True)
    batch = start(lab, samples_with([0.1] * 3))
    batch.withdraw("S1", reason)
    return lab, batch


@pytest.fixture
def accented():
    lab, batch = lab_with_withdrawal("Zoë Müller", "tube à part, пролита, 漏れ ok")
    with lab:
        yield lab, batch.export("audit")


def without_bom(data):
    return data.decode("utf-8-sig")


REENCODINGS = {
    "PowerShell, US": lambda data: data.decode("cp437").encode("utf-16"),
    "PowerShell, western Europe": lambda data: data.decode("cp850").encode("utf-16"),
    "PowerShell, Chinese": lambda data: data.decode("cp936", "replace").encode("utf-16"),
    "PowerShell ISE": lambda data: data.decode("cp1252", "replace").encode("utf-16"),
    "Out-File ascii": lambda data: data.decode("cp437").encode("ascii", "replace"),
    "misread, without a byte order mark": lambda data: (
        without_bom(data).encode().decode("cp850").encode("utf-16")
    ),
    "a ? for each character": lambda data: without_bom(data).encode("ascii", "replace"),
    "a ? for each byte": lambda data: (
        without_bom(data).encode().decode("cp437").encode("ascii", "replace")
    ),
    "saved as Windows-1252": lambda data: without_bom(data).encode("cp1252", "replace"),
    "saved as Windows-1251": lambda data: without_bom(data).encode("cp1251", "replace"),
}


@pytest.mark.parametrize("reencoding", REENCODINGS)
def test_an_export_that_lost_its_encoding_is_unreadable(accented, write, reencoding):
    lab, data = accented
    with pytest.raises(ScreenerError, match=r"unreadable.* lost its encoding.* Give another copy"):
        lab.verify(write("kept.csv", REENCODINGS[reencoding](data)))


def test_a_reencoding_that_loses_nothing_still_verifies(accented, write):
    lab, data = accented
    assert lab.verify(write("wide.csv", without_bom(data).encode("utf-16"))).ok
    assert lab.verify(write("mac.csv", unicodedata.normalize("NFD", without_bom(data)))).ok
    for what, form in ("audit", "json"), ("results", "csv"):
        kept = REENCODINGS["PowerShell, US"](lab.batch().export(what, format=form))
        assert lab.verify(write(f"kept.{form}", kept)).ok


@pytest.mark.parametrize(
    "old, new", [("Müller", "Möller"), ("Müller", "Miller"), ("tube", "t?be"), (" ok", "")]
)
def test_an_edit_is_found_in_text_with_accents(accented, write, old, new):
    lab, data = accented
    edited = without_bom(data).replace(old, new)
    assert "differs from the export" in lab.verify(write("kept.csv", edited)).faults[0]


def test_a_lost_encoding_does_not_hide_a_later_edit(accented, write):
    lab, data = accented
    edited = REENCODINGS["a ? for each character"](data).replace(b"tube", b"rack")
    assert "Event 2 differs" in lab.verify(write("kept.csv", edited)).faults[0]


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
@pytest.mark.parametrize("pasted", ["\u200bAl\u200b", "\ufeffA\u200bl \u200b", "\u200b=Al"])
def test_a_pasted_zero_width_space_is_no_difference(ending, pasted):
    lab, batch = lab_with_withdrawal(operator=pasted, reason=pasted)
    with lab:
        batch.export("audit", f"kept.{ending}")
        assert lab.verify(f"kept.{ending}").faults == []
