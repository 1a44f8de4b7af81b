"""Put many files into a folder that another program may be watching."""

import hashlib
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from screener.errors import ScreenerError
from screener.files.output import writing
from screener.files.source import Pathlike


def write_folder(folder: Pathlike, files: Mapping[str, bytes]) -> None:
    """A new folder appears with all its files, or not at all.

    In a folder that exists, no file appears until all are on the disk, and each appears whole.
    If that is cut short, the same call again delivers the rest, and only the rest.
    """
    path = Path(folder)
    with writing(path):
        target = path.resolve()
        if target.is_dir():
            _add(target, files)
        elif target.exists():
            raise ScreenerError(f"{path} is a file. Name a folder.")
        else:
            _write_all(target, files, _mark(target, files))


def _add(folder: Path, files: Mapping[str, bytes]) -> None:
    there = {path.name for path in folder.iterdir()} & files.keys()
    for name in sorted(there):
        if _differs(folder / name, files[name]):
            raise ScreenerError(
                f"{folder / name} is there already, with other content. Move it away, or name "
                "another folder."
            )
    # What still waits here is the record of what is owed: the watcher takes the rest away.
    mark = _mark(folder, files)
    outbox = folder / f"{mark}.outbox"
    if not outbox.exists():
        new = {f"{name}.tmp": data for name, data in files.items() if name not in there}
        _write_all(outbox, new, mark)
    try:
        for draft in sorted(outbox.glob("*.tmp")):
            draft.replace(folder / draft.stem)
    except OSError as error:
        raise ScreenerError(
            f"Not all files have reached {folder}: {error.strerror}. Write them to this folder "
            "again, and only the rest will follow."
        ) from error
    shutil.rmtree(outbox)


def _differs(path: Path, data: bytes) -> bool:
    try:
        return path.read_bytes() != data
    except FileNotFoundError:  # the watcher has just taken it
        return False


def _write_all(folder: Path, files: Mapping[str, bytes], mark: str) -> None:
    """Fill a hidden folder, which then takes the name in one step."""
    draft = folder.with_name(f"{mark}-{os.urandom(3).hex()}.tmp")
    draft.mkdir()
    try:
        for name, data in files.items():
            (draft / name).write_bytes(data)
        for name in files:  # in a pass of its own, in which the disk can take many at once
            with (draft / name).open("r+b") as file:
                os.fsync(file.fileno())
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    for killed in folder.parent.glob(f"{mark}-*.tmp"):
        shutil.rmtree(killed, ignore_errors=True)


def _mark(folder: Path, files: Mapping[str, bytes]) -> str:
    """The same for the same delivery, so that it finds what an earlier try has left."""
    digest = hashlib.sha256(os.fsencode(folder.name))
    for name, data in sorted(files.items()):
        digest.update(f"/{name}/{len(data)}/".encode() + data)
    return f".screener-{digest.hexdigest()[:12]}"
