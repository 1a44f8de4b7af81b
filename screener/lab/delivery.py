"""Turn a stored release into the files that go to the laboratory system."""

import json
from typing import NamedTuple

from screener.errors import Hint, ScreenerError
from screener.files import output
from screener.files.source import Pathlike
from screener.lab.transaction import Transaction
from screener.settings import Settings
from screener.store import releases
from screener.text import listed

FORMATS = ("csv", "json", "xlsx", "hl7")


class Exported(NamedTuple):
    """The files of a release."""

    number: int
    files: dict[str, bytes]  # HL7 has one for each message. A table is one file, named "".
    notes: list[str]


def release_format(path: Pathlike | None, given: str | None) -> str:
    """Return the format that was given, or else that of the file's ending."""
    return output.choose_format("A release", path, given, FORMATS)


def render_release(
    transaction: Transaction, number: int | None, format: str, config: Pathlike | None
) -> Exported:
    """Return the files of a release, by default the newest. `config` may give HL7's codes."""
    if not (numbers := releases.release_numbers(transaction.db)):
        raise ScreenerError("Nothing has been released yet. Release first.", Hint("release"))
    if number is not None and number not in numbers:
        raise ScreenerError(f"There is no release {number}. The newest is {numbers[-1]}.")
    release, notes = releases.load_release(transaction.db, number or numbers[-1]), []
    if changed := releases.changed_since(transaction.db, release.number):
        notes.append(
            f"Since release {release.number}, the call has changed for {listed(changed)}. These "
            "files give it as it was then: do not send them as new."
        )
    if format != "hl7":
        from screener.writers.release import release_table

        return Exported(release.number, {"": release_table(release, format)}, notes)
    from screener.readers.config import load_config
    from screener.writers.hl7 import hl7_messages

    given = None if config is None else load_config(config)
    settings = {
        name: _with_lis(Settings().updated(json.loads(stored)), given)
        for name, (_, stored) in releases.batches_of(transaction.db, release.number).items()
    }
    return Exported(release.number, hl7_messages(release, settings), notes)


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
