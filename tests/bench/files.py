"""Entering results from worklists and instrument exports, including those of the wrong plate."""

import copy
import csv
import hashlib

from bench.entries import enter, finished_plate, shown, tells
from bench.world import POSITIVE, any_panel, export, typed


def fill_in_worklist(s):
    if not (plate := finished_plate(s)) or not s.awaited(plate.wells):
        return
    path = s.folder / "worklist.csv"
    path.unlink(missing_ok=True)
    s.lab.next_stage(path, plate=plate.name)
    with path.open(encoding="utf-8-sig", newline="") as file:
        heading, *lines = csv.reader(file)
    wells = [s.bench.wells[line[0]] for line in lines]
    for line, well in zip(lines, wells, strict=True):
        line[heading.index("result")] = typed(well.shows)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([heading, *lines])
    if enter(s, shown(wells), results={}, files=[str(path)], telling=tells(s, wells)):
        s.counts["worklist"] += 1


def _save(s, text):
    path = s.folder / f"{hashlib.sha256(text.encode()).hexdigest()[:8]}.txt"
    path.write_text(text)
    return str(path)


def enter_export(s, plate, wells=None, *, named=None, **options):
    """`wells` are what the file says, if it is not the whole of this plate's own run.

    Some instruments write the internal control into a file of its own.
    """
    wells, named = wells or plate.wells, s.chance(0.5) if named is None else named
    if plate.internal_control and s.chance(0.4):
        texts = [
            export(wells, named=named, targets=False),
            export(wells, named=named, internal_control=False),
        ]
    else:
        texts = [export(wells, named=named)]
    read = {s.bench.wells[well.id]: well for well in wells if well.id in s.bench.wells}
    answer = enter(
        s,
        {well: row.shows for well, row in read.items()},
        cts={well: row.cts for well, row in read.items()},
        results={},
        files=[_save(s, text) for text in texts],
        plate=None if named else plate.name,
        **options,
    )
    if answer:
        s.counts["export by name" if named else "export by well"] += 1
        s.counts["run in two files"] += len(texts) == 2
    return answer


def read_export(s):
    if plate := finished_plate(s):
        enter_export(s, plate, telling=tells(s, plate.wells))


def read_another_runs_export(s):
    """That run may have had a positive in a well that this plate does not use."""
    if not (plate := finished_plate(s)):
        return
    wells = [copy.copy(well) for well in plate.wells]
    for well in wells:
        well.inside, well.unfilled = {}, False
        well.measure(s.random, well.truth if well.control else any_panel(s.random, well.shows))
    is_larger = s.chance(0.5) and all(well.place != "A12" for well in wells)
    if is_larger:
        wells.append(surplus := copy.copy(wells[0]))
        surplus.id, surplus.place = "", "A12"
        surplus.measure(s.random, dict.fromkeys(plate.analytes, POSITIVE))
    s.note(f"this is the export of another run: {[(w.place, w.shows, w.cts) for w in wells]}")
    answer = enter_export(s, plate, wells, named=False)
    if answer and is_larger:
        for outcome in answer["batches"]:
            batch, tests = outcome["batch"], [s.tests[each["id"]] for each in outcome["recorded"]]
            assert not s.bench.settings[batch].refuse_stray_signal, "a stray signal is accepted"
            if any(test["samples"] for test in tests):
                kinds = [check.kind for check in s.batches[batch].status().checks]
                assert "stray_signal" in kinds, "a stray signal gives no warning"
                s.counts["stray signal"] += 1


def read_an_earlier_file(s):
    """With the right internal controls, but the targets of a plate that is recorded already."""
    if not (plate := finished_plate(s)):
        return
    earlier = [
        well.files[-1]
        for well in s.bench.wells.values()
        if well.plate is not plate and well.entered_cts and well.files
    ]
    if not (path := s.pick(earlier)):
        enter_export(s, plate, named=False)  # It will be an earlier file for the next plate.
        return
    controls = [export(plate.wells, named=False, targets=False)] * plate.internal_control
    files = [*(_save(s, text) for text in controls), path]
    s.counts["earlier file"] += 1
    assert not s.do("record", files=files, plate=plate.name), "an earlier file is accepted"
