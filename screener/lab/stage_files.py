"""Write a stage's worklists, sheets, labels and robot lists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from screener.errors import Hint, ScreenerError
from screener.files.output import PendingFiles
from screener.files.source import Pathlike
from screener.lab.configs import with_config
from screener.lab.transaction import Transaction
from screener.settings import Settings
from screener.store import queries
from screener.store.database import Database
from screener.text import listed
from screener.views.stage import Stage

# What to say if a file cannot be written after the stage was committed.
STAGE_WAS_ISSUED = "The stage was issued anyway. Ask for it again to get its files."


@dataclass(frozen=True)
class StageOutputs:
    """The files to write for a stage, and the settings that this command replaces."""

    outputs: Sequence[Pathlike] = ()
    transfers: Pathlike | None = None
    labels: Pathlike | None = None
    config: Pathlike | None = None
    transfer_volume: float | None = None
    sheet_order: str | None = None
    label_stock: str | None = None

    def adjust(self, stored: Settings) -> Settings:
        """Return a batch's settings with this command's config and arguments applied."""
        arguments = {
            name: value
            for name, value in vars(self).items()
            if name in vars(stored) and value is not None
        }
        return with_config(stored, self.config).updated(arguments)


def write_stage_files(
    transaction: Transaction, stage: Stage, wanted: StageOutputs, files: PendingFiles
) -> Stage:
    """Write the files, and return the stage with their names.

    Call this last in the transaction. If the commit then fails, the old files are put back.
    """
    if not (wanted.outputs or wanted.transfers or wanted.labels):
        return stage
    from screener.lab.delivery import make_way
    from screener.writers.bench import worklists

    jobs: list[tuple[Path, Callable[[Stage, Path], bytes]]]
    jobs = [(Path(path), worklists.render) for path in wanted.outputs]
    if wanted.transfers:
        jobs.append((Path(wanted.transfers), worklists.transfers))
    if wanted.labels:
        jobs.append((Path(wanted.labels), _render_labels))
    written, notes = [], []
    for path, render in jobs:
        # One worklist can serve any mix of assays. Every other file is written for each run.
        is_worklist = render is worklists.render and path.suffix.lower() in (".csv", ".txt", "")
        for index, run in enumerate([stage] if is_worklist else stage.each_run()):
            target = path.with_stem(f"{path.stem}-{run.tests[0].plate}") if index else path
            _refuse_overwriting_results(transaction.db, target)
            files.write(target, render(run, target))
            written.append(target)
            notes += make_way(transaction, None, target)
            notes += worklists.robot_notes(run, target)
    files.move_old_files_aside()
    return replace(stage, files=tuple(written), notes=(*stage.notes, *dict.fromkeys(notes)))


def _render_labels(stage: Stage, path: Path) -> bytes:
    from screener.writers.bench.labels import label_page

    if path.suffix.lower() not in (".html", ".htm"):
        raise ScreenerError(f"Labels are a page to print. End the name {path.name} in .html.")
    return label_page(stage).encode()


def _refuse_overwriting_results(db: Database, path: Path) -> None:
    """Raise an error if someone has typed results into this file, and not recorded them yet."""
    if not path.is_file():
        return
    from screener.readers.results.results_file import tests_with_results

    if filled := sorted(tests_with_results(path).intersection(queries.open_test_ids(db))):
        raise ScreenerError(
            f"{path} holds results that are not recorded yet ({listed(filled, 3)}). Record them "
            "first, or write to another file.",
            Hint("record", file=path),
        )
