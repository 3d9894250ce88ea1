"""Mend an append-only file that stops Redis from starting."""

import re
import shutil
import subprocess
import time
from pathlib import Path

from service.local.embedded import claimed, server_binary
from workers.jobs.settings import SettingsError


def repair(data_dir: Path) -> str:
    """Cut the latest changes off before the first that is damaged, keep a copy, and return what was done.

    A script's changes are written as one transaction, so each job is left as it stood at some moment.
    """
    changes = _latest_changes(data_dir / "appendonlydir")
    with claimed(data_dir):
        if _checks_out(changes):
            return f"{changes} is not damaged. If Redis finds damage in an earlier file, restore a backup."
        copy = data_dir / time.strftime("damaged-%Y%m%dT%H%M%SZ.aof", time.gmtime())
        try:
            shutil.copyfile(changes, copy)
        except OSError as error:
            raise SettingsError(f"Cannot keep a copy of the damaged file as {copy}: {error.strerror}.") from None
        if not _checks_out(changes, "--fix"):
            raise SettingsError(f"{changes} cannot be repaired. Restore a backup.")
        lost = copy.stat().st_size - changes.stat().st_size
    return f"Repaired: the last {lost:,} bytes of changes are lost. The damaged file is kept as {copy}."


def _latest_changes(folder: Path) -> Path:
    """Return the last of the files that the manifest lists, which is the one that Redis appends to.

    Valkey 9.1's checker cannot be given the manifest itself, as it takes its own server's base file for damaged.
    """
    manifests = (file.read_text(encoding="utf-8", errors="replace") for file in folder.glob("*.manifest"))
    names = re.findall(r"(?m)^file (\S+) .*type i", next(manifests, ""))
    if not names or not (folder / names[-1]).is_file():
        raise SettingsError(f"There is no append-only file in {folder}. Choose another --data-dir.")
    return folder / names[-1]


def _checks_out(file: Path, *options: str) -> bool:
    """Run Valkey's checker, which is the server's own program under another name, and answer its question."""
    command = ["valkey-check-aof", *options, str(file)]
    return subprocess.run(command, executable=server_binary(), input=b"y\n", capture_output=True).returncode == 0
