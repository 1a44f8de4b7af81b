"""Results that were entered on the page, and are not recorded yet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from screener.errors import ScreenerError, raise_problems
from screener.files.source import Source
from screener.lab.lab import Lab
from screener.panel import Panel, format_panel
from screener.text import listed
from screener.views.outcome import Outcome
from screener.views.stage import Stage


@dataclass
class Draft:
    """Results that were entered on the page. To change them, the user makes a new draft."""

    plate: str
    stage: Stage  # The plate as it was shown to the user.
    entered: Mapping[str, Panel] = field(default_factory=dict)
    files: Sequence[Source] = ()
    instrument: str = ""
    lot: str = ""
    went_in: Sequence[str] = ()
    without: Sequence[str] = ()
    unscanned: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Tube IDs, by test.
    outcomes: Sequence[Outcome] = ()
    recorded: bool = False

    def record(self, lab: Lab, *, dry_run: bool) -> list[Outcome]:
        """Record the results, or only try them if `dry_run` is true, and return the outcomes."""
        analytes = self.stage.settings.analyte_names
        problems = [
            f"{test} has no result for {listed(missing)}. Give one for each analyte."
            for test, panel in self.entered.items()
            if (missing := [name for name in analytes if name not in panel])
        ]
        raise_problems("Nothing was stored", problems)
        if not (self.entered or self.files):
            raise ScreenerError("There is no result yet. Drop an export, or tap results in.")
        return lab.record(
            {test: format_panel(panel) for test, panel in self.entered.items()},
            files=self.files,
            plate=self.plate,
            went_in=self.went_in,
            without=self.without,
            instrument=self.instrument or None,
            lot=self.lot or None,
            dry_run=dry_run,
            previewed=None if dry_run else self.outcomes,
        )
