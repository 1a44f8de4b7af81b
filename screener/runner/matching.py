"""Match the rows of results files to tests, and judge each test's rows together."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from screener.errors import ScreenerError, counted, listed, refuse_all
from screener.files.source import Pathlike
from screener.readers.results import ResultsFile, read_results
from screener.readers.tables import key
from screener.rules.assay import Reading, Verdict
from screener.rules.judging import Well, judge_run
from screener.rules.labels import PLATE_SHAPES, TEST_ID, parse_well
from screener.runner.batch import with_config
from screener.runner.command import stated
from screener.runner.recording import Entry, find_test, plate_tests, unknown_test
from screener.settings import Settings
from screener.store import chain
from screener.store.database import Database
from screener.store.ledger import Filed, Ledger

Match = tuple[Filed, ResultsFile, Reading]
_RULES = ("assay", "result_columns")
_CONTROL_NAME = re.compile(
    r"(ntc|nc|pc|blank|water|h2o|(neg|pos|notemplate).*(control|ctrl))[0-9]*"
)


def read(
    db: Database, paths: Sequence[Pathlike], plate: str | None, settings: Settings, with_rest: bool
) -> tuple[list[Match], list[str]]:
    """The rows that belong to a test, and notes on those that do not."""
    wells = {filed.test.well: filed for filed in plate_tests(db, plate)} if plate else {}
    plate = plate and plate.strip().upper()
    matches, notes = [], []
    for path in paths:
        file = read_results(path, settings)
        if with_rest and not file.by_hand:
            raise ScreenerError(
                f"A test that is missing from {path} may never have run. Record the file without "
                "--rest, and then see what is left."
            )
        found, unmatched = _match_file(db, file, plate, wells)
        if not found:
            hint = "" if plate else " To match by well, name the plate with --plate."
            raise ScreenerError(
                f"{file.source.path} ({file.format.name}): no row matches a test. Name the samples "
                f"in it by their test IDs.{hint}"
            )
        if plate and any(reading.name.upper() != filed.test.id for filed, _, reading in found):
            _refuse_reuse(db, file, plate)
            _refuse_larger_plate(file, plate, Ledger.open(db, found[0][0].batch_id).settings)
        if unmatched:
            rows = dict.fromkeys(
                " ".join(filter(None, (r.well, r.name))) or f"row {r.row}" for r in unmatched
            )
            count = counted(len(unmatched), "row")
            notes.append(f"{file.source.path}: no test for {count}: {listed(rows, 400)}.")
        matches += found
    return matches, notes


def _match_file(
    db: Database, file: ResultsFile, plate: str | None, wells: dict[str, Filed]
) -> tuple[list[Match], list[Reading]]:
    matches, unmatched, faults = [], [], []
    for reading in file.readings:
        filed = find_test(db, reading.name)
        in_well = wells.get(reading.well)
        if filed is None and (file.by_hand or (plate and TEST_ID.fullmatch(reading.name.upper()))):
            faults.append(f"row {reading.row}: {unknown_test(db, reading.name)}")
        elif filed and plate and (filed.test.plate != plate or (reading.well and filed != in_well)):
            faults.append(
                f"row {reading.row}: {filed.test.id} belongs in {filed.test.plate} "
                f"{filed.test.well}, not {plate} {reading.well}. Check the file and --plate."
            )
        elif (
            in_well
            and not in_well.test.control
            and (reading.role or _CONTROL_NAME.fullmatch(key(reading.name)))
        ):
            faults.append(
                f"row {reading.row}: {reading.well} is marked '{reading.role or reading.name}', "
                f"but {plate} has the pool {in_well.test.id} there. Check the file and --plate."
            )
        elif filed := filed or in_well:
            matches.append((filed, file, reading))
        elif reading.name or not reading.blank:
            unmatched.append(reading)
    refuse_all(str(file.source.path), faults)
    return matches, unmatched


def _refuse_reuse(db: Database, file: ResultsFile, plate: str) -> None:
    """Two real runs never give the same Ct values in the same wells."""
    cts = {(r.well, round(r.ct, 2)) for r in file.readings if r.ct}
    if not _distinctive(cts):
        return
    same_values = {p for p, old in chain.recent_cts(db).items() if _distinctive(old) and old <= cts}
    for other in (same_values | chain.plates_read_from(db, file.source.sha256)) - {plate}:
        raise ScreenerError(
            f"{file.source.path} was already recorded as plate {other}. Give the export of {plate}."
        )


def _distinctive(cts: set[tuple[str, float]]) -> bool:
    return len({ct for _, ct in cts}) > 3


def _refuse_larger_plate(file: ResultsFile, plate: str, settings: Settings) -> None:
    rows, columns = PLATE_SHAPES[settings.plate_size]
    for reading in file.readings:
        row, column = parse_well(reading.well) or (0, 0)
        if row >= rows or column >= columns:
            raise ScreenerError(
                f"{file.source.path} has a well {reading.well}, and {plate} has only "
                f"{settings.plate_size} wells. Check the file, or name its samples by test ID."
            )


def entries(
    db: Database, matches: Sequence[Match], config: Pathlike | None
) -> tuple[list[Entry], list[str]]:
    """A result for each test, and notes. An instrument's come first, since they have the Cts."""
    by_test: dict[tuple[bool, str], list[Match]] = {}
    for found in sorted(matches, key=lambda found: found[1].by_hand):
        by_test.setdefault((found[1].by_hand, found[0].test.id), []).append(found)
    judged, notes = [], []
    for batch_id in dict.fromkeys(filed.batch_id for filed, _, _ in matches):
        stored = Ledger.open(db, batch_id).settings
        settings = with_config(stored, config)
        groups = [g for g in by_test.values() if g[0][0].batch_id == batch_id]
        groups = [g for g in groups if not all(reading.blank for _, _, reading in g)]
        verdicts, remarks = judge_run([_well(group) for group in groups], settings)
        notes += remarks
        if settings.controls:
            _check_controls(groups)
        if stored.assay not in (None, settings.assay):
            notes.append(
                f"The assay's rule in {config} replaces the whole rule that the batch started "
                "with. The audit trail keeps it with each result."
            )
        given, kept = settings.as_dict(), stored.as_dict()
        rule = {
            name: given.get(name, "none") for name in _RULES if given.get(name) != kept.get(name)
        }
        judged += [_entry(g, v, rule) for g, v in zip(groups, verdicts, strict=True)]
    return judged, notes


def _check_controls(groups: list[list[Match]]) -> None:
    """An instrument's run is vouched for by its own controls, not by those of an earlier run."""
    tests = [group[0][0].test for group in groups if not group[0][1].by_hand]
    for plate in dict.fromkeys(test.plate for test in tests):
        missing = {f"{plate}-NEG", f"{plate}-POS"} - {test.id for test in tests}
        if missing:
            raise ScreenerError(
                f"The results of plate {plate} cannot count: the file has no result for the "
                f"control {' or '.join(sorted(missing))}. Name it so in the run, or match by well "
                f"with --plate {plate}. If it was not run, record the whole plate "
                f"with --rest invalid."
            )


def _well(group: list[Match]) -> Well:
    filed, file, _ = group[0]
    readings = [reading for _, _, reading in group]
    test = filed.test
    return Well(test.id, len(test.members) > 1, test.control, file.by_hand, readings)


def _entry(group: list[Match], verdict: Verdict, rule: Mapping[str, Any]) -> Entry:
    sources = {f.source.sha256: stated(f.source.path.name, "file name") for _, f, _ in group}
    line = next((reading.line for _, _, reading in group if not reading.blank), None)
    return Entry(
        group[0][0],
        verdict.result,
        verdict.reason,
        verdict.ct,
        source="; ".join(sources.values()),
        source_sha256="; ".join(sources),
        rule=rule,
        pool_size=line.pool_size if line else None,
    )
