"""A release as HL7 2.5.1 ORU^R01 messages, one for each sample."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from screener.domain.released import Finding, Release, ReleasedCall
from screener.errors import ScreenerError
from screener.lis import ANSWERS
from screener.text import listed
from screener.views.messages import DISCORDANT_NOTE, PRESUMPTIVE_NOTE

Lis = Mapping[str, Any]
_ESCAPES = {"\\": "E", "|": "F", "^": "S", "&": "T", "~": "R"}
# Also what would end a segment or a frame, and `""`, which in HL7 deletes a field.
_SPECIAL = re.compile(r'[\\|^&~\x00-\x1f\x7f-\x9f\u2028\u2029]|\A""\Z')
_LOINC = re.compile(r"[0-9]{1,7}-[0-9]")
_SNOMED = re.compile(r"[1-9][0-9]{5,17}")
_FLAG_NOTES = {"discordant": "Discordant: the tests that held this sample disagree."}


def hl7_messages(release: Release, lis_by_batch: Mapping[str, Lis | None]) -> dict[str, bytes]:
    """Each message by the name of its file. The names sort by release."""
    messages = {}
    for call in release.calls:
        control_id = _control_id(release, call)
        # The control ID keeps the names apart, so the sample's ID is there only for the eye.
        legible = re.sub(r"[^A-Za-z0-9-]", "_", call.sample_id)[:32]
        segments = _segments(release, call, lis_by_batch.get(call.batch) or {}, control_id)
        name = f"R{release.number:06}-{legible}-{control_id}.hl7"
        messages[name] = "".join(f"{segment}\r" for segment in segments).encode()
    return messages


def _control_id(release: Release, call: ReleasedCall) -> str:
    """The chain's head stands for one database's whole history, so no other has the same."""
    facts = [release.chain_head, release.number, release.at, call.batch, call.sample_id]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:20].upper()


def _segments(release: Release, call: ReleasedCall, lis: Lis, control_id: str) -> list[str]:
    tests, states = _tests(call, lis), _states(call)
    sample, time = _text(call.sample_id), re.sub(r"\D", "", release.at) + "+0000"
    header = {
        2: "^~\\&",
        3: _text(lis.get("sender", "screener")),
        4: _text(lis.get("sender_facility", "")),
        5: _text(lis.get("receiver", "")),
        6: _text(lis.get("receiver_facility", "")),
        7: time,
        9: "ORU^R01^ORU_R01",
        10: control_id,
        11: "P",
        12: "2.5.1",
        18: "UNICODE UTF-8",
    }
    overall = next(state for state in "CPIFX" if state in states.values())
    order = {1: "1", 2: sample, 3: sample, 4: _panel(tests, lis), 22: time, 25: overall}
    segments = [_segment("MSH", header), _segment("OBR", order)]
    for number, (name, finding) in enumerate(call.findings.items(), 1):
        kind, value = _value(finding, states[name], lis)
        result = {1: str(number), 2: kind, 3: tests[name], 5: value, 11: states[name]}
        segments.append(_segment("OBX", result))
        notes = _notes(call, name, finding, states[name], lis)
        lines = [line for note in notes for line in note.splitlines() if line.strip()]
        for count, line in enumerate(lines, 1):
            segments.append(_segment("NTE", {1: str(count), 2: "L", 3: _text(line)}))
    if specimen := lis.get("specimen"):
        coded = _coded(specimen, "", "SCT" if _SNOMED.fullmatch(specimen) else "L")
        segments.append(_segment("SPM", {1: "1", 2: sample, 4: coded, 11: "P"}))
    return segments


def _tests(call: ReleasedCall, lis: Lis) -> dict[str, str]:
    """Each analyte's coded test. One code never stands for several analytes."""
    names, given = list(call.analytes), lis.get("code")
    if isinstance(given, Mapping):
        codes = {name.casefold(): code for name, code in given.items()}
    else:
        codes = {names[0].casefold(): given} if given and len(names) == 1 else {}
    if missing := [name for name in names if name.casefold() not in codes]:
        example = "{" + ", ".join(f"{name}: CODE" for name in names) + "}" if any(names) else "CODE"
        raise ScreenerError(
            f"HL7 needs a test code for {listed(missing) or 'the assay'} in {call.batch}. Put "
            f"'lis: {{code: {example}}}' in a config, with the codes of your laboratory system, "
            "and name it with --config."
        )
    return {name: _test(codes[name.casefold()], name) for name in names}


def _test(code: str, name: str) -> str:
    return _coded(code, name, "LN" if _LOINC.fullmatch(code) else "L")


def _panel(tests: Mapping[str, str], lis: Lis) -> str:
    if "panel" in lis:
        return _test(lis["panel"], "")
    if len(tests) == 1:
        return next(iter(tests.values()))
    return _coded("+".join(tests), "", "L")


def _answer(finding: Finding) -> str:
    """Only a sample's own test gives an answer without a caveat."""
    if finding.basis == "individual":
        return finding.status
    weaker = {"negative": "pooled_negative", "positive": "presumptive_positive"}
    return weaker.get(finding.status, finding.status)


def _states(call: ReleasedCall) -> dict[str, str]:
    """OBX-11 of each analyte: final, preliminary, no result, pending or corrected."""
    answers = {name: _answer(finding) for name, finding in call.findings.items()}
    unusual = {"presumptive_positive": "P", "withdrawn": "X", "pending": "I"}
    states = {name: unusual.get(answer, "F") for name, answer in answers.items()}
    if call.corrected:
        before = {name: _answer(finding) for name, finding in call.previous_findings.items()}
        changed = [name for name in answers if answers[name] != before.get(name)]
        states |= dict.fromkeys(changed or answers, "C")  # a new flag bears on them all
    return states


def _value(finding: Finding, state: str, lis: Lis) -> tuple[str, str]:
    """OBX-2 and OBX-5. A correction always has a value: an empty one would change nothing."""
    code, text = ANSWERS[_answer(finding)]
    if state in ("X", "I"):
        return "ST", ""
    if lis.get("words") or not code:
        return "ST", _text(_in_words(finding, lis))
    return "CE", _coded(code, text, "SCT")


def _in_words(finding: Finding, lis: Lis) -> str:
    answer = _answer(finding)
    return str(lis.get("words", {}).get(answer, ANSWERS[answer][1]))


def _notes(call: ReleasedCall, name: str, finding: Finding, state: str, lis: Lis) -> list[str]:
    notes = []
    if state == "C":
        before = call.previous_findings.get(name)
        # Pending may have been sent as no result at all, and not as one that was taken back.
        earlier = f": {_in_words(before, lis)}" if before and before.status != "pending" else "."
        notes.append(f"Corrected. This replaces the earlier result{earlier}")
    if state in ("X", "I"):
        notes.append("No result yet." if state == "I" else "The specimen was withdrawn.")
    if call.reason:
        notes.append(f"Reason: {call.reason}")
    if _answer(finding) == "pooled_negative":
        size = f" of {finding.pool_size}" if finding.pool_size else ""
        notes += [f"Negative in a pool{size}.", _labs_own(call.note or "")]
    if _answer(finding) == "presumptive_positive":
        notes.append(PRESUMPTIVE_NOTE)
    if isinstance(finding.ct, Mapping):
        notes += [f"Ct {ct:g} ({target})" for target, ct in sorted(finding.ct.items())]
    elif finding.ct:
        notes.append(f"Ct {finding.ct:g}")
    notes += [_FLAG_NOTES.get(flag, f"Flag: {flag}") for flag in call.flags]
    if call.urgent_recollection:
        notes.append("Collect a new specimen urgently.")
    return notes


def _labs_own(note: str) -> str:
    """A sample's note speaks of all its analytes. This part is about a pooled negative."""
    return note.removeprefix(DISCORDANT_NOTE).lstrip().removeprefix(PRESUMPTIVE_NOTE).lstrip()


def _segment(name: str, fields: Mapping[int, str]) -> str:
    """Fields by their number in the standard. MSH-1 is the first bar itself."""
    numbers = range(min(fields), max(fields) + 1)
    return "|".join([name, *(fields.get(number, "") for number in numbers)])


def _coded(code: str, text: str, system: str) -> str:
    return f"{_text(code)}^{_text(text)}^{system}"


def _text(text: str) -> str:
    return _SPECIAL.sub(_escape, text)


def _escape(found: re.Match[str]) -> str:
    letters = _ESCAPES.get(found[0]) or "X" + found[0].encode().hex().upper()
    return f"\\{letters}\\"
