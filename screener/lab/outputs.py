"""The methods of `Lab` that release and report calls, and verify and back up the record.

Each imports what it needs, to keep the daily commands quick.
"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from screener.errors import Hint, ScreenerError
from screener.files.source import Pathlike
from screener.lab.arguments import OneOrMoreIds, operator_name, unique_ids
from screener.lab.connection import CHANGED_SINCE_PREVIEW, LabConnection
from screener.lab.outdated import outdated_calls
from screener.store import deliveries, queries
from screener.store.events import utc_now

if TYPE_CHECKING:
    from screener.domain.release import Release
    from screener.lab.delivery import Exported, NewReleases
    from screener.lab.restore import Restoration
    from screener.verify.checks import Verification
    from screener.views.review import Review
    from screener.views.summary import Day, Summary


class LabOutputs(LabConnection):
    """The part of `Lab` that hands things on: releases, summaries and backups."""

    def release(
        self,
        path: Pathlike | None = None,
        *,
        batch: str | None = None,
        include: OneOrMoreIds = (),
        reason: str | None = None,
        dry_run: bool = False,
        previewed: "Review | None" = None,
    ) -> "Review":
        """Record the review of every call that is ready, and write those calls to `path`.

        `include` names held calls that go out anyway. If `previewed` is the review of a dry run,
        exactly its calls are released, or else nothing.
        """
        from screener.files import output
        from screener.lab.delivery import (
            load_release,
            make_way,
            record_delivery,
            release_format,
            render_release,
        )
        from screener.lab.release import release_calls

        if (format := release_format(path, None)) == "hl7":
            raise ScreenerError(
                "HL7 messages go into a folder. Release first, and then export the release.",
                Hint("export", "release", format="hl7", output="FOLDER"),
            )
        pending_files = output.pending_files("The release was recorded. Export it again.")
        with pending_files as files, self._begin(write=True, commit=not dry_run) as transaction:
            review = release_calls(transaction, batch, unique_ids(include), reason)
            if previewed is not None and not review.has_same_calls(previewed):
                raise ScreenerError(CHANGED_SINCE_PREVIEW)
            if path and review.number:
                review.notes += make_way(transaction, review.number, path)
            if dry_run:
                review.number = None
            elif path and review.number:
                # The file gets its name after the commit, so nothing goes out that is not stored.
                stored = load_release(transaction, review.number)
                files.write(Path(path), render_release(transaction, stored, format, None).files[""])
        if path and review.number:
            review.notes += record_delivery(self._begin, review.number, format, path)
        return review

    def export_release(
        self,
        number: int | None = None,
        path: Pathlike | None = None,
        format: str | None = None,
        *,
        config: Pathlike | None = None,
    ) -> "Exported":
        """Return a release's files, and write them to `path`, which for "hl7" is a folder.

        The default is the newest release. The same release always gives the same bytes.
        """
        from screener.lab.delivery import export_release, release_format

        return export_release(self._begin, number, path, release_format(path, format), config)

    def notes_on_replacing(self, number: int | None, path: Pathlike) -> list[str]:
        """Return a note on each release whose only file `export_release` would replace."""
        from screener.lab.delivery import notes_on_replacing

        return notes_on_replacing(self._begin, number, path)

    def export_new_releases(
        self,
        folder: Pathlike,
        format: str = "csv",
        *,
        config: Pathlike | None = None,
        dry_run: bool = False,
    ) -> "NewReleases":
        """Write every release that has not yet been written in this format into the folder."""
        from screener.lab.delivery import export_new_releases, release_format

        format = release_format(None, format)
        return export_new_releases(self._begin, folder, format, config, dry_run)

    def record_delivery(self, number: int, format: str) -> list[str]:
        """Record that the bytes from `export_release` were handed on. Return any notes on that."""
        from screener.lab.delivery import load_release, record_delivery, release_format

        with self._begin() as transaction:
            load_release(transaction, number)
        return record_delivery(self._begin, number, release_format(None, format), None)

    def newest_releases(self, count: int) -> list["Release"]:
        """Return the newest releases, the last one first. Their calls are left out."""
        from screener.store.releases import newest_releases

        with self._begin():
            return newest_releases(self._db, count)

    def unexported(self) -> list[int]:
        """Return the numbers of the releases that were never written out, or only in part."""
        with self._begin():
            return deliveries.undelivered(self._db)

    def folders_awaiting(self, number: int) -> dict[str, str]:
        """Return, by format, the folders of `export_new_releases` that still lack a release."""
        from screener.lab.delivery import folders_awaiting

        with self._begin() as transaction:
            return folders_awaiting(transaction, number)

    def owed(self) -> dict[str, list[str]]:
        """Return, for each batch, the samples whose call has changed since its release."""
        with self._begin():
            return queries.corrections_owed(self._db)

    def to_enter_again(self) -> dict[str, list[str]]:
        """Return, for each batch, the samples whose call was changed after a restored backup."""
        found: dict[str, list[str]] = {}
        with self._begin():
            for sample_id, batch in outdated_calls(self._db):
                found.setdefault(batch, []).append(sample_id)
        return found

    def summary(
        self,
        path: Pathlike | None = None,
        *,
        since: "Day" = None,
        until: "Day" = None,
        by: str = "month",
    ) -> "Summary":
        """Summarise the batches started on those local days, by month, week, batch or stratum."""
        from screener.lab.delivery import write_other_export
        from screener.lab.reports import summarise
        from screener.writers.reports.summary import render_summary

        with self._snapshot() as transaction:
            summary = summarise(transaction, since, until, by)
        if path:
            write_other_export(self._begin, path, render_summary(summary, path))
        return summary

    def verify(self, against: Pathlike | None = None) -> "Verification":
        """Check the whole database, and that it still holds the history in an earlier export."""
        from screener.readers.exports import read_export
        from screener.verify.checks import verify

        export = read_export(against) if against else []
        with self._snapshot() as transaction:
            return verify(transaction.db, export)

    def backup(self, path: Pathlike) -> None:
        """Write a consistent copy, even while others work. It never overwrites a file."""
        from screener.store.copies import backup

        backup(self._db, self.path, Path(path))
        # A database that is read-only can be backed up too.
        with suppress(ScreenerError), self._begin(write=True):
            queries.add_backup(self._db, utc_now(), str(Path(path).resolve()))

    def last_backup(self) -> str | None:
        """Return the time of the newest backup in UTC, or None if none has been recorded."""
        with self._begin():
            return queries.last_backup(self._db)

    @staticmethod
    def restore(
        backup: Pathlike,
        path: Pathlike = "screener.db",
        *,
        operator: str | None = None,
        dry_run: bool = False,
    ) -> "Restoration":
        """Put a backup in the database's place. No ID is given out, or call released, twice."""
        from screener.lab.restore import restore

        return restore(Path(backup), Path(path), operator_name(operator), dry_run)
