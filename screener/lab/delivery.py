"""Write releases out for the laboratory system, and record that they were delivered."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from screener.domain.release import Release, reports_differ
from screener.errors import Hint, ScreenerError
from screener.files import output
from screener.files.folder import write_folder
from screener.files.source import Pathlike
from screener.lab.outdated import outdated_calls, set_back_calls
from screener.lab.transaction import BeginTransaction, Transaction
from screener.settings import Settings
from screener.store import deliveries, releases
from screener.store.batches import stored_settings
from screener.text import listed

FORMATS = ("csv", "json", "xlsx", "html", "hl7")


class Exported(NamedTuple):
    """The files of a release."""

    number: int
    files: dict[str, bytes]  # HL7 has one for each message. Other formats have one, named "".
    notes: list[str]


class NewReleases(NamedTuple):
    """What `Lab.export_new_releases` wrote, or would write in a dry run."""

    files: dict[int, list[str]]  # The names of each release's files, in the order of release.
    notes: list[str]


def release_format(path: Pathlike | None, given: str | None) -> str:
    """Return the format that was given, or else that of the file's ending."""
    return output.choose_format("A release", path, given, FORMATS)


def notes_on_replacing(begin: BeginTransaction, number: int | None, path: Pathlike) -> list[str]:
    """Return a note on each release that would be lost by writing this one over the file."""
    with _noting_failure([]), begin(write=True, commit=False) as transaction:
        return make_way(transaction, load_release(transaction, number).number, path)
    return []


def export_release(
    begin: BeginTransaction,
    number: int | None,
    path: Pathlike | None,
    format: str,
    config: Pathlike | None,
) -> Exported:
    """Return a release's files. With a `path`, write them there and record the delivery."""
    with begin() as transaction:
        exported = render_release(
            transaction, release := load_release(transaction, number), format, config
        )
        number = exported.number
        changed = [name for name, _ in _changed_since(transaction, release)]
    if changed:
        exported.notes.insert(
            0,
            f"Since release {number}, the call has changed for {listed(changed)}. These files "
            "give it as it was then: do not send them as new.",
        )
    if not path:
        return exported
    if "" in exported.files:
        with output.pending_files() as files:
            files.write(Path(path), exported.files[""])
            with _noting_failure([]), begin(write=True) as transaction:
                exported.notes.extend(make_way(transaction, number, path))
    else:
        with _noting_failure([]), begin(write=True) as transaction:
            deliveries.mark_begun(transaction.db, number, format, _name(path), transaction.operator)
        write_folder(path, exported.files)
    exported.notes.extend(record_delivery(begin, number, format, path))
    return exported


def _changed_since(transaction: Transaction, release: Release) -> dict[tuple[str, str], int]:
    """Return `releases.changed_since`, as it would be without what a restore has set back."""
    changed = releases.changed_since(transaction.db, release.number)
    if not (outdated := outdated_calls(transaction.db)):
        return changed
    set_back = set_back_calls(transaction.db)
    for item in release.items:
        if later := outdated.get(key := (item.sample_id, item.batch)):
            if reports_differ(item.call, later):
                changed.setdefault(key, release.number)
            elif changed.get(key) == release.number and key in set_back:
                del changed[key]
    return changed


def make_way(transaction: Transaction, number: int | None, path: Pathlike) -> list[str]:
    """Prepare to write over a file, and return a note on each other release that is lost by it."""
    if not deliveries.is_target(transaction.db, _name(path)):
        return []
    lost = deliveries.make_way(transaction.db, number, _name(path), exists=Path(path).is_file())
    return [
        f"{path} held the only copy of release {earlier}. Once it is replaced, that release "
        "counts as not delivered. Give each release a file of its own."
        for earlier in lost
    ]


def write_other_export(begin: BeginTransaction, path: Pathlike, data: bytes) -> None:
    """Write a file that is no release. One whose only file it replaces is no longer delivered."""
    with begin() as transaction:
        replaces_release = deliveries.is_target(transaction.db, _name(path))
    with output.pending_files() as files:
        files.write(Path(path), data)
        if replaces_release:
            with _noting_failure([]), begin(write=True) as transaction:
                make_way(transaction, None, path)


def record_delivery(
    begin: BeginTransaction, number: int, format: str, path: Pathlike | None
) -> list[str]:
    """Record that a release was written out, and return any notes on that."""
    notes: list[str] = []
    target = _name(path) if path else deliveries.NO_PATH
    with _noting_failure(notes), begin(write=True) as transaction:
        folder = path and (path if format == "hl7" else Path(path).parent)
        notes += _notes_on_other_folder(transaction, number, format, folder)
        deliveries.mark_done(transaction.db, number, format, target, transaction.operator)
    return notes


def folders_awaiting(transaction: Transaction, number: int) -> dict[str, str]:
    """Return, by format, the usual folders for new releases that still lack this one."""
    names = deliveries.folders_awaiting(transaction.db, number)
    return {format: _path(name) for format, name in names.items()}


def _notes_on_other_folder(
    transaction: Transaction, number: int, format: str, folder: Pathlike | None
) -> list[str]:
    """Return a note if writing a release into this folder keeps it from the usual one."""
    usual = folders_awaiting(transaction, number).get(format)
    if not usual or (folder and _name(folder) == _name(usual)):
        return []
    return [
        f"New releases in the format {format} have gone to {usual}. Written elsewhere, release "
        f"{number} counts as delivered, and will not be written there. If the receiver reads that "
        f"folder, export release {number} to it too."
    ]


@contextmanager
def _noting_failure(notes: list[str]) -> Iterator[None]:
    """Let an export go on although the database cannot be written, as when it is read-only."""
    try:
        yield
    except ScreenerError:
        notes.append("The database cannot be written, so this export is not recorded there.")


def _name(path: Pathlike) -> str:
    """Return the path as it is recorded. It is absolute, and any file name can be stored."""
    return ascii(os.path.normcase(Path(path).resolve()))[1:-1]


def _path(name: str) -> str:
    """Return a path that `_name` has recorded."""
    return name.encode().decode("unicode_escape")


def export_new_releases(
    begin: BeginTransaction, folder: Pathlike, format: str, config: Pathlike | None, dry_run: bool
) -> NewReleases:
    """Write each release that is new in this format into the folder, the oldest first."""
    written = NewReleases({}, [])
    with begin() as transaction:
        numbers = deliveries.new_in_format(transaction.db, format)
        if not deliveries.is_format_in_use(transaction.db, format) and (
            history := sorted(
                set(releases.release_numbers(transaction.db)).difference(
                    numbers, deliveries.undelivered(transaction.db)
                )
            )
        ):
            written.notes.append(
                f"This is the first export as {format}. It leaves out what went out in another way "
                f"before: release {listed(map(str, history))}."
            )
        if unsure := deliveries.in_doubt(transaction.db, format):
            written.notes.append(
                f"Release {listed(map(str, unsure))} may have been delivered before the restore, "
                f"and is left out. Ask the receiver, and then export it as {format} by its number: "
                "to the receiver if it is missing there, and otherwise to any other place. One of "
                "another database, such as one for training, must not go to the receiver."
            )
    for number in numbers:
        with begin() as transaction:
            release, notes = _without_outdated_calls(transaction, number, numbers)
            notes += _notes_on_other_folder(transaction, number, format, folder)
            exported = (
                render_release(transaction, release, format, config) if release.items else None
            )
        named = exported.files.items() if exported else ()
        files = {name or f"release-{number:06}.{format}": data for name, data in named}
        if dry_run or _deliver_once(begin, number, format, Path(folder), files):
            written.files[number] = list(files)
            notes += exported.notes if exported else []
            written.notes.extend(note for note in notes if note not in written.notes)
    if not dry_run:
        with begin(write=True) as transaction:
            before = deliveries.set_folder(transaction.db, format, _name(folder))
        if before and before != _name(folder) and not written.files:  # Or each release has a note.
            written.notes.append(
                f"New releases in the format {format} have gone to {_path(before)}, and not to "
                f"{folder}. Each is written only once, so check which folder the receiver reads."
            )
    return written


def _without_outdated_calls(
    transaction: Transaction, number: int, being_written: Collection[int]
) -> tuple[Release, list[str]]:
    """Leave out of a release each call that would arrive after its correction, or without it."""
    release = load_release(transaction, number)
    changed = _changed_since(transaction, release)
    outdated = [key for key, last in changed.items() if last not in being_written]
    items = [item for item in release.items if (item.sample_id, item.batch) not in outdated]
    notes = []
    if outdated:
        notes.append(
            f"Release {number} is written without {listed(name for name, _ in outdated)}, whose "
            "correction has gone out already. Check that the receiver has that."
        )
    if owed := [name for (name, _), last in changed.items() if last == number]:
        notes.append(f"Since release {number}, a correction is owed for {listed(owed)}.")
    return release._replace(items=items), notes


def _deliver_once(
    begin: BeginTransaction, number: int, format: str, folder: Path, files: dict[str, bytes]
) -> bool:
    """Write a release's files, unless another program has just done so."""
    target = _name(folder if format == "hl7" else folder / next(iter(files), ""))
    with begin(write=True) as transaction:
        deliveries.mark_begun(transaction.db, number, format, target, transaction.operator)
    # The lock is held while the files are written, so that two scripts never both write them.
    with begin(write=True) as transaction:
        if number not in deliveries.new_in_format(transaction.db, format):
            return False
        write_folder(folder, files)
        deliveries.mark_done(transaction.db, number, format, target, transaction.operator)
    return True


def load_release(transaction: Transaction, number: int | None) -> Release:
    """Return a release, by default the newest."""
    if not (numbers := releases.release_numbers(transaction.db)):
        raise ScreenerError("Nothing has been released yet. Release first.", Hint("release"))
    if number is not None and number not in numbers:
        raise ScreenerError(f"There is no release {number}. The newest is {numbers[-1]}.")
    return releases.load_release(transaction.db, number or numbers[-1])


def render_release(
    transaction: Transaction, release: Release, format: str, config: Pathlike | None
) -> Exported:
    """Return the files of a release. `config` may give HL7's codes."""
    if format not in ("hl7", "html"):
        from screener.writers.release import release_table

        return Exported(release.number, {"": release_table(release, format)}, [])
    from screener.readers.config import load_config

    given = None if config is None else load_config(config)
    settings = {
        name: _with_lis(stored_settings(stored), given)
        for name, (_, stored) in releases.batches_of(transaction.db, release.number).items()
    }
    if format == "html":
        from screener.writers.slips import register_and_slips

        page = register_and_slips(release, settings, _changed_since(transaction, release))
        return Exported(release.number, {"": page}, [])
    from screener.writers.hl7 import hl7_messages, notes_for_sender

    return Exported(release.number, hl7_messages(release, settings), notes_for_sender(release))


def _with_lis(stored: Settings, given: Settings | None) -> Settings:
    """Return a batch's settings with the config's `lis`, unless that is for another assay."""
    if given is None or not given.lis:
        return stored
    codes = given.lis.get("code")
    if isinstance(codes, dict):
        fits = codes.keys() >= set(stored.analyte_names)
    else:
        fits = len(stored.analyte_names) == 1 and given.analytes in (None, stored.analytes)
    return (
        stored.updated({"lis": given.lis}) if fits or "code" not in (stored.lis or ()) else stored
    )
