"""Releasing calls and delivering them, with the checks on what leaves the lab."""

import json

from bench import checks
from bench.session import OPERATORS
from bench.world import NEGATIVE, POSITIVE


def release(s):
    _release(s, s.pick([None, None, *s.batches]), s.some if s.chance(0.2) else lambda _: [])


def release_everything(s):
    """Two people must be enough to release it all, even if both have made entries."""
    for operator in (*OPERATORS, OPERATORS[0]) if s.setup.second_reviewer else OPERATORS[:1]:
        s.lab.operator = operator
        for batch in s.batches:
            _release(s, batch, list)


def _release(s, batch, choose):
    """`choose` picks the held calls to include. The release may go into the lab's one file."""
    before = s.path.read_bytes()
    held = [item.sample_id for item in s.lab.release(batch=batch, dry_run=True).held]
    assert s.path.read_bytes() == before, "a dry run changed the database"
    include = choose([name for name in held if held.count(name) == 1])
    options = {"batch": batch, "include": include, "reason": "reviewed" if include else None}
    path, review = str(_latest_file(s)) if s.chance(0.4) else None, None
    if path and s.chance(0.15):
        read_latest_file(s)
        with s.interrupted():
            review = s.do("release", path=path, **options, must=True)
    else:
        review = s.do("release", path=path, **options, must=True)
    if review is None or review["release"]:
        number = review["release"] if review else s.lab.newest_releases(1)[0].number
        assert f"R{number}" not in s.names_used, f"R{number} was given out before"
        s.names_used.add(f"R{number}")
        data = s.outside.exports[number] = s.lab.export_release(number, format="json").files[""]
        misled = s.bench.misled() if s.honest else set(s.batches)
        for row in json.loads(data):
            _check_released_call(s, row, row["sample_id"] in include, misled)
            if review:
                _check_note_on_namesake(s, row, review["notes"])
    for each in (*s.bench.wells.values(), *s.bench.tubes.values()):
        each.authors &= {s.lab.operator}  # The others' entries may have been reviewed now.
    waiting = s.outside.exports.keys() - s.outside.received - {_number_in(_latest_file(s))}
    assert set(s.lab.unexported()) == waiting, f"undelivered: {waiting} are not the ones named"


def _check_released_call(s, row, included, misled):
    bench, outside, key = s.bench, s.outside, (row["batch"], row["sample_id"])
    tube, stated = bench.tubes[key], checks.stated(row)
    name = tube.name
    if tube.batch not in misled:
        checks.call_is_true(tube, row)
        s.counts["released calls held to the truth"] += 1
    assert stated == checks.stated(bench.calls[key]), f"{name} goes out as it is not"
    assert outside.sent.get(key) != stated, f"{name} goes out twice"
    if key in outside.sent or key not in outside.maybe_sent:
        assert row["corrected"] == (key in outside.sent), f"{name} is wrongly marked as corrected"
    assert included or key not in outside.held, f"{name} was not held after a restore"
    assert included or not checks.must_be_held(s, tube), f"{name} was not held"
    if s.setup.second_reviewer:
        wells = [w for w in bench.wells.values() if w.entered and tube in w.issued]
        behind = [tube, *(well for well in wells if name in s.tests[well.id]["samples"])]
        is_author = any(s.lab.operator in each.authors for each in behind)
        assert not is_author, f"{name} is released by someone who made an entry behind it"
    outside.sent[key] = stated
    outside.held.discard(key)
    if row["status"] == NEGATIVE and not included:
        bench.settled.add(key)
    s.counts["released calls"] += 1
    s.counts["released calls of overlapping blocks"] += tube.overlapping


def _check_note_on_namesake(s, row, notes):
    name = row["sample_id"]
    for other in s.bench.namesakes(s.bench.tubes[row["batch"], name]):
        status = s.bench.calls[other.key]["status"]
        if {status, row["status"]} == {POSITIVE, NEGATIVE}:
            is_named = any(name in note and f"{status} in {other.batch}" in note for note in notes)
            assert is_named, f"{name} goes out without a word on its other call"


def _latest_file(s):
    """The file that each `release -o` writes over, unless the laboratory system has taken it."""
    return s.folder / "latest.json"


def _number_in(path):
    return json.loads(path.read_bytes())[0]["release"] if path.exists() else None


def _still_news(s, number):
    """Return a release's rows, without those whose correction has arrived before them."""

    def rows(release):
        found = json.loads(s.outside.exports[release])
        return {(row["batch"], row["sample_id"]): row for row in found}

    last = {key: release for release in sorted(s.outside.exports) for key in rows(release)}
    arrived = s.outside.received - {number}
    return [row for key, row in rows(number).items() if last[key] not in arrived]


def _receive(s, path):
    """The laboratory system reads a file, and takes it away."""
    number = _number_in(path)
    s.note(f"release {number} is received")
    assert number not in s.outside.received, f"release {number} is delivered twice"
    rows = json.loads(path.read_bytes())
    assert rows == _still_news(s, number), f"release {number} has changed"
    s.outside.received.add(number)
    path.unlink()


def read_latest_file(s):
    if _latest_file(s).exists():
        _receive(s, _latest_file(s))


def deliver(s):
    """What a script does every few minutes. Afterwards, every release has arrived once."""
    outbox = s.folder / "outbox"
    options = {"folder": str(outbox), "format": "json", "must": True}
    if s.chance(0.2):
        with s.interrupted(after_renames=s.pick([0, 1])):
            s.do("export_new_releases", **options)
    numbers = s.do("export_new_releases", **options)["releases"]
    assert numbers == sorted(numbers), "releases are delivered out of order"
    read_latest_file(s)
    for path in sorted(outbox.glob("*.json")):
        _receive(s, path)
    s.outside.received |= {number for number in s.outside.exports if not _still_news(s, number)}
    missing = s.outside.exports.keys() - s.outside.received
    assert not missing, f"undelivered: {missing} never arrived"
