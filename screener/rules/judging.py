"""Judge one run: the rows of each test together, and the run as a whole."""

from collections.abc import Sequence
from typing import NamedTuple

from screener.errors import ScreenerError, listed
from screener.result import Result
from screener.rules.assay import Reading, Verdict, judge
from screener.settings import Settings


class Well(NamedTuple):
    """A test, and the rows that were matched to it."""

    test_id: str
    pooled: bool  # more than one sample may be in it
    control: Result | None
    by_hand: bool  # a person wrote the rows, not an instrument
    readings: Sequence[Reading]


def judge_run(wells: Sequence[Well], settings: Settings) -> tuple[list[Verdict], list[str]]:
    """A verdict for each well, in order, and notes for the user."""
    notes = _check_targets([reading for well in wells for reading in well.readings], settings)
    return [_judge_well(well, settings) for well in wells], notes


def _judge_well(well: Well, settings: Settings) -> Verdict:
    readings = well.readings
    if well.by_hand:
        readings = [reading for reading in readings if not reading.blank]
        if len({reading.result for reading in readings}) > 1:
            raise ScreenerError(
                f"Rows {listed(r.row for r in readings)} give {well.test_id} different results. "
                "Keep the right one."
            )
    verdict = judge(readings, settings.assay, 2 if well.pooled else 1, well.control)
    ct: dict[str, list[float | None]] = {}
    for reading in readings:
        if reading.measured or reading.ct:
            ct.setdefault(reading.target or "Ct", []).append(reading.ct)
    return verdict._replace(ct=ct, panel=dict.fromkeys(settings.analyte_names, verdict.result))


def _check_targets(readings: list[Reading], settings: Settings) -> list[str]:
    """A target that is nowhere in the file is a slip in the config, not a plate of failures."""
    rule = settings.assay
    present = {r.target for r in readings if r.target or r.measured}
    if not (rule and rule.targets and present):
        return []
    names = [name for name in (*rule.targets, rule.internal_control) if name]
    absent = [name for name in names if name.casefold() not in map(str.casefold, present)]
    if absent and not (present == {""} and len(names) == 1):
        raise ScreenerError(
            f"The config's assay needs {listed(absent)}, but the matched rows have "
            f"{listed(sorted(filter(None, present))) or 'no target names'}. Use the same names in "
            "both; for one filter a file, give every file with its own --file."
        )
    if others := sorted(t for t in present if t and t.casefold() not in map(str.casefold, names)):
        return [f"The assay's rule does not name {listed(others)}, so those rows do not count."]
    return []
