"""Results that were entered on the page, and are not recorded yet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from screener.errors import ScreenerError
from screener.files.source import Source
from screener.lab.lab import Lab
from screener.views.outcome import Outcome
from screener.views.stage import Stage
from screener.web.entry import typed_results


@dataclass
class Draft:
    """Results that were entered on the page. To change them, the user makes a new draft."""

    plate: str
    stage: Stage  # The tests as they were shown to the user.
    form: Mapping[str, str] = field(default_factory=dict)  # The fields as they were filled in.
    files: Sequence[Source] = ()
    # The answers about tubes that were not scanned, each as "TEST:SAMPLE".
    went_in: Sequence[str] = ()
    without: Sequence[str] = ()
    unscanned: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Tube IDs, by test.
    outcomes: Sequence[Outcome] = ()
    recorded: bool = False

    def _field(self, name: str) -> str:
        return self.form.get(name, "").strip()

    @property
    def added(self) -> list[str]:
        """The tube that also went into a test, as "TEST:SAMPLE", if the user has named one."""
        tube, test = self._field("with"), self._field("with-test")
        if tube and not test:
            raise ScreenerError(f"Choose the test that {tube} also went into.")
        return [f"{test}:{tube}"] if tube else []

    @property
    def left_out(self) -> list[str]:
        """The tubes that did not go in."""
        return [*self.without, *filter(None, [self._field("without")])]

    def record(self, lab: Lab, *, dry_run: bool) -> list[Outcome]:
        """Record the results, or only try them if `dry_run` is true, and return the outcomes."""
        results = typed_results(self.form, self.stage.settings.analyte_names)
        if not (results or self.files) and (self.added or self.left_out):
            raise ScreenerError(
                "A tube that was left out or misplaced is stored together with its test's result. "
                "Note it on the sheet, and enter both when the test has finished."
            )
        if not (results or self.files):
            raise ScreenerError("There is no result yet. Drop an export, or tap results in.")
        return lab.record(
            results,
            files=self.files,
            plate=None if self.stage.cartridges else self.plate,
            went_in=self.went_in,
            with_=self.added,
            without=self.left_out,
            instrument=self._field("instrument") or None,
            lot=self._field("lot") or None,
            dry_run=dry_run,
            previewed=None if dry_run else self.outcomes,
        )
