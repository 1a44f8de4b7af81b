"""Write a set of files into a folder that another program may be watching."""

import hashlib
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from screener.errors import ScreenerError
from screener.files.output import explain_write_errors
from screener.files.source import Pathlike


def write_folder(folder: Pathlike, files: Mapping[str, bytes]) -> None:
    """Write the files, given by name, into the folder so that none is ever seen half written.

    A new folder appears with all its files, or not at all. In an existing folder, no file appears
    until all of them are on the disk. If the call is interrupted, repeating it delivers only the
    files that were not delivered the first time.
    """
    path = Path(folder)
    with explain_write_errors(path):
        target = path.resolve()
        if target.is_dir():
            _add_to_folder(target, files)
        elif target.exists():
            raise ScreenerError(f"{path} is a file. Name a folder.")
        else:
            _create_folder(target, files, _temporary_prefix(target, files))


def _add_to_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files into a hidden outbox, and then move them into the folder one by one."""
    existing = {path.name for path in folder.iterdir()} & files.keys()
    for name in sorted(existing):
        if _has_other_content(folder / name, files[name]):
            raise ScreenerError(
                f"{folder / name} is there already, with other content. Move it away, or name "
                "another folder."
            )
    # The watching program removes files as they arrive, so the folder itself cannot show which
    # ones were delivered. The files that are left in the outbox are the ones still to deliver.
    prefix = _temporary_prefix(folder, files)
    outbox = folder / f"{prefix}.outbox"
    if not outbox.exists():
        new = {f"{name}.tmp": data for name, data in files.items() if name not in existing}
        _create_folder(outbox, new, prefix)
    try:
        for temporary in sorted(outbox.glob("*.tmp")):
            temporary.replace(folder / temporary.stem)
    except OSError as error:
        raise ScreenerError(
            f"Not all files have reached {folder}: {error.strerror}. Write them to this folder "
            "again, and only the rest will follow."
        ) from error
    shutil.rmtree(outbox)


def _has_other_content(path: Path, data: bytes) -> bool:
    """Return whether the file exists and holds something other than `data`."""
    try:
        return path.read_bytes() != data
    except FileNotFoundError:  # The watching program has just removed it.
        return False


def _create_folder(folder: Path, files: Mapping[str, bytes], prefix: str) -> None:
    """Write the files into a hidden folder, and then rename it to `folder` in one step."""
    temporary = folder.with_name(f"{prefix}-{os.urandom(3).hex()}.tmp")
    temporary.mkdir()
    try:
        for name, data in files.items():
            (temporary / name).write_bytes(data)
        # Syncing in a second pass is faster, because the disk can flush many files at once.
        for name in files:
            with (temporary / name).open("r+b") as file:
                os.fsync(file.fileno())
        temporary.rename(folder)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
    # Remove what was left behind by earlier attempts that were killed.
    for leftover in folder.parent.glob(f"{prefix}-*.tmp"):
        shutil.rmtree(leftover, ignore_errors=True)


def _temporary_prefix(folder: Path, files: Mapping[str, bytes]) -> str:
    """Return a prefix for temporary names that depends only on the folder's name and the files.

    A repeated call therefore finds what an interrupted one left behind.
    """
    digest = hashlib.sha256(os.fsencode(folder.name))
    for name, data in sorted(files.items()):
        digest.update(f"/{name}/{len(data)}/".encode() + data)
    return f".screener-{digest.hexdigest()[:12]}"
