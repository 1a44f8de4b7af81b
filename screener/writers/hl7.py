"""A release as HL7 2.5.1 ORU^R01 messages, one for each sample."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from typing import Any

from screener.analyser_words import shows_resistance
from screener.domain.call import Basis, Call, CallStatus
from screener.domain.release import Release, ReleaseItem, reported_analytes
from screener.errors import Hint, ScreenerError
from screener.lis import ANSWERS
from screener.settings import Settings
from screener.text import listed

Lis = Mapping[str, Any]
_ESCAPES = {"\\": "E", "|": "F", "^": "S", "&": "T", "~": "R"}
# Also what would end a segment or a frame, and `""`, which in HL7 deletes a field.
_SPECIAL = re.compile(r'[\\|^&~\x00-\x1f\x7f-\x9f\u2028\u2029]|\A""\Z')
_LOINC = re.compile(r"[0-9]{1,7}-[0-9]")
_SNOMED = re.compile(r"[1-9][0-9]{5,17}")
_NAMES_OF_CODES = {
    "94500-6": "SARS-CoV-2 RNA",
    "21613-5": "Chlamydia trachomatis DNA",
    "24111-7": "Neisseria gonorrhoeae DNA",
}
_ABNORMAL_FLAGS = {"positive": "A", "negative": "N"}
# Every sentence of a message is in this file, because a released message must never change.
_PRESUMPTIVE_NOTE = "Presumptive: inferred from other tests, and never tested alone."
_FLAG_NOTES = {"discordant": "Discordant: the tests that held this sample disagree."}


def hl7_messages(release: Release, settings_by_batch: Mapping[str, Settings]) -> dict[str, bytes]:
    """Return each sample's message by the name of its file. The names sort by release."""
    messages = {}
    for item in release.items:
        control_id = _control_id(release, item)
        # The control ID makes the name unique, so the sample's ID is there only for people.
        readable_id = re.sub(r"[^A-Za-z0-9-]", "_", item.sample_id)[:32]
        segments = _segments(release, item, settings_by_batch[item.batch], control_id)
        name = f"R{release.number:06}-{readable_id}-{control_id}.hl7"
        messages[name] = "".join(f"{segment}\r" for segment in segments).encode()
    return messages


def notes_for_sender(release: Release) -> list[str]:
    """Return what the messages lack, which a receiver may need in order to file them."""
    notes = []
    if no_order := [item.sample_id for item in release.items if not item.details.order]:
        notes.append(
            f"No order number is known for {listed(no_order, 3)}, so the sample ID stands in its "
            "place. A receiver that reads only the leading digits may file different samples under "
            "one order. Name the manifest's column as 'order_column' under 'lis' in the config."
        )
    if no_time := [item.sample_id for item in release.items if not item.details.collected]:
        notes.append(
            f"No time of collection is known for {listed(no_time, 3)}, so none is sent. If the "
            "receiver needs one, name the manifest's column as 'collected_column' under 'lis'."
        )
    return notes


def _control_id(release: Release, item: ReleaseItem) -> str:
    """Return MSH-10. It includes the chain's head, so no other database gives the same ID."""
    facts = [release.chain_head, release.number, release.at, item.batch, item.sample_id]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:20].upper()


def _segments(
    release: Release, item: ReleaseItem, settings: Settings, control_id: str
) -> list[str]:
    lis = settings.lis or {}
    tests, states = _tests(item, lis), _states(item)
    sample, time = _text(item.sample_id), re.sub(r"\D", "", release.at) + "+0000"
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
    details = item.details
    segments = [_segment("MSH", header)]
    if details.patient:  # The name is a required field. Its type U says that none is given.
        segments.append(_segment("PID", {1: "1", 3: _text(details.patient), 5: "^^^^^^U"}))
    order = {
        1: "1",
        2: _text(details.order) or sample,
        3: sample,
        4: _panel(tests, lis),
        7: details.collected,
        22: time,
        25: _overall_state(states.values()),
    }
    segments.append(_segment("OBR", order))
    collected = {14: details.collected} if details.collected else {}
    for number, (result, notes) in enumerate(_results(item, tests, states, settings), 1):
        segments.append(_segment("OBX", {1: str(number), **result, **collected}))
        lines = [line for note in notes for line in note.splitlines() if line.strip()]
        for count, line in enumerate(lines, 1):
            segments.append(_segment("NTE", {1: str(count), 2: "L", 3: _text(line)}))
    if specimen := lis.get("specimen"):
        coded = _coded(specimen, "", "SCT" if _SNOMED.fullmatch(specimen) else "L")
        segments.append(_segment("SPM", {1: "1", 2: sample, 4: coded, 11: "P"}))
    return segments


def _results(
    item: ReleaseItem, tests: Mapping[str, str], states: Mapping[str, str], settings: Settings
) -> Iterator[tuple[dict[int, str], list[str]]]:
    """Yield the fields and the notes of each OBX: the analytes, and then what was measured."""
    for name, call in reported_analytes(item.call).items():
        kind, value = _value(call, states[name], settings)
        flag = _ABNORMAL_FLAGS.get(call.status, "")
        fields = {2: kind, 3: tests[name], 5: value, 8: flag, 11: states[name]}
        yield fields, _notes(item, name, states[name], settings)
    now, before = _measured(item.call), _measured(item.previous) if item.previous else {}
    unit = settings.assay.unit if settings.assay else None
    for target in now | before:
        measured = now.get(target, "Taken back")  # An empty value would leave the old one standing.
        changed = before.get(target, measured) != measured
        notes = (
            [f"Corrected. This replaces the earlier result: {before[target]}"] if changed else []
        )
        state = "C" if changed or "C" in states.values() else "F"
        yield _measurement(target, measured, unit) | {11: state}, notes


def _measurement(target: str | None, value: float | str, unit: str | None) -> dict[int, str]:
    """Return the fields of the OBX for a target's value, or with None for the analyser's words."""
    if target is None:
        test = _coded("INSTRUMENT", "Result as the analyser gave it", "L")
        flag = "A" if shows_resistance(str(value)) else ""
        return {2: "ST", 3: test, 5: _text(str(value)), 8: flag}
    is_named = target not in ("", "value")
    test = _coded(f"VALUE-{target}", target, "L") if is_named else _coded("VALUE", "Value", "L")
    if isinstance(value, str):  # It is a limit, such as "<20".
        return {2: "ST", 3: test, 5: _text(value), 6: _text(unit or "")}
    return {2: "NM", 3: test, 5: format(Decimal(f"{value:.10g}"), "f"), 6: _text(unit or "")}


def _measured(call: Call) -> dict[str | None, float | str]:
    """Return the values of a sample's own test by target, and the analyser's words under None."""
    if not call.made or call.status is CallStatus.WITHDRAWN:
        return {}
    words: dict[str | None, float | str] = {None: call.instrument_result or ""}
    return {**dict(call.values.items()), **(words if call.instrument_result else {})}


def _overall_state(states: Collection[str]) -> str:
    """Return OBR-25. A final result beside a pending one makes the report preliminary."""
    if "F" in states and "I" in states and "C" not in states:
        return "P"
    return next(state for state in "CPIFX" if state in states)


def _tests(item: ReleaseItem, lis: Lis) -> dict[str, str]:
    """Return each analyte's coded test. One code never stands for several analytes."""
    names, given = list(item.call.each), lis.get("code")
    if isinstance(given, Mapping):
        codes = {name.casefold(): code for name, code in given.items()}
    else:
        codes = {names[0].casefold(): given} if given and len(names) == 1 else {}
    if missing := [name for name in names if name.casefold() not in codes]:
        example = "{" + ", ".join(f"{name}: CODE" for name in names) + "}" if any(names) else "CODE"
        raise ScreenerError(
            f"HL7 needs a test code for {listed(missing) or 'the assay'} in {item.batch}. Put "
            f"'lis: {{code: {example}}}' in a config, with the codes of your laboratory system, "
            "and export with that config.",
            Hint(config="FILE"),
        )
    own_name = lis.get("name") if len(names) == 1 else None
    return {name: _test(codes[name.casefold()], own_name or name) for name in names}


def _test(code: str, name: str) -> str:
    name = name or _NAMES_OF_CODES.get(code, code)
    return _coded(code, name, "LN" if _LOINC.fullmatch(code) else "L")


def _panel(tests: Mapping[str, str], lis: Lis) -> str:
    if "panel" in lis:
        return _test(lis["panel"], lis.get("name", ""))
    if len(tests) == 1:
        return next(iter(tests.values()))
    return _test("+".join(tests), lis.get("name", ""))


def _answer(call: Call) -> str:
    """Return the key in `ANSWERS`. Only a sample's own test gives a plain negative or positive."""
    if call.basis is Basis.INDIVIDUAL:
        return call.status
    weaker = {"negative": "pooled_negative", "positive": "presumptive_positive"}
    return weaker.get(call.status, call.status)


def _states(item: ReleaseItem) -> dict[str, str]:
    """Return OBX-11 for each analyte: final, preliminary, no result, pending or corrected."""
    answers = {name: _answer(call) for name, call in reported_analytes(item.call).items()}
    not_final = {"presumptive_positive": "P", "withdrawn": "X", "pending": "I"}
    states = {name: not_final.get(answer, "F") for name, answer in answers.items()}
    if item.previous:
        before = {name: _answer(call) for name, call in reported_analytes(item.previous).items()}
        changed = [name for name in answers if answers[name] != before.get(name)]
        for name in changed or answers:  # A new flag concerns all analytes.
            if (before.get(name), answers[name]) != ("presumptive_positive", "positive"):
                states[name] = "C"
    return states


def _value(call: Call, state: str, settings: Settings) -> tuple[str, str]:
    """Return OBX-2 and OBX-5. A correction has a value, since an empty one would change nothing."""
    code, text = ANSWERS[_answer(call)]
    if state in ("X", "I"):
        return "ST", ""
    if _own_words(settings) or not code:
        return "ST", _text(_in_words(call, settings))
    return "CWE", _coded(code, text, "SCT")


def _in_words(call: Call, settings: Settings) -> str:
    answer = _answer(call)
    return _own_words(settings).get(answer, ANSWERS[answer][1])


def _own_words(settings: Settings) -> dict[str, str]:
    """Return the lab's own words by answer. Those for its system come before the assay's."""
    words = dict((settings.assay and settings.assay.words) or {})
    if "negative" in words:
        words["pooled_negative"] = f"{words['negative']} (pooled specimen)"
    if "positive" in words:
        words["presumptive_positive"] = f"{words['positive']} (presumptive)"
    return words | dict((settings.lis or {}).get("words", {}))


def _notes(item: ReleaseItem, analyte: str, state: str, settings: Settings) -> list[str]:
    """Return the notes that follow one analyte's result."""
    call, notes = reported_analytes(item.call)[analyte], []
    if item.previous and state == "C":
        before = reported_analytes(item.previous).get(analyte)
        # Pending may have been sent as "no result yet", and not as one that was taken back.
        earlier = f": {_in_words(before, settings)}" if before and before.made else "."
        notes.append(f"Corrected. This replaces the earlier result{earlier}")
    if state in ("X", "I"):
        notes.append("No result yet." if state == "I" else "The specimen was withdrawn.")
    if item.reason:
        notes.append(f"Reason: {item.reason}")
    if _answer(call) == "pooled_negative":
        size = f" of {call.pool_size}" if call.pool_size else ""
        notes += [f"Negative in a pool{size}.", settings.pooled_negative_note.lstrip()]
    if _answer(call) == "presumptive_positive":
        notes.append(_PRESUMPTIVE_NOTE)
    if call.ct:
        notes.append(f"Ct {call.ct:g}")
    notes += [_FLAG_NOTES.get(flag, f"Flag: {flag}") for flag in item.call.flags]
    if item.call.urgent_recollection:
        notes.append("Collect a new specimen urgently.")
    return notes


def _segment(name: str, fields: Mapping[int, str]) -> str:
    """Return a segment, given its fields by their standard number. MSH-1 is the first bar."""
    numbers = range(min(fields), max(fields) + 1)
    return "|".join([name, *(fields.get(number, "") for number in numbers)])


def _coded(code: str, text: str, system: str) -> str:
    return f"{_text(code)}^{_text(text)}^{system}"


def _text(text: str) -> str:
    return _SPECIAL.sub(_escape, text)


def _escape(found: re.Match[str]) -> str:
    letters = _ESCAPES.get(found[0]) or "X" + found[0].encode().hex().upper()
    return f"\\{letters}\\"
