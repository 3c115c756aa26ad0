"""Builds that are made once, under the hash of all that goes into them."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock

from fadecast_golden.files import cache_folder


def cached_build(kind: str, inputs: Iterable[object], build: Callable[[Path], object]) -> Path:
    """The folder that `build` filled for these inputs, now or earlier.

    Of several processes that want the same build, one makes it while the others wait.
    """
    digest = hashlib.sha256("\0".join(map(str, inputs)).encode()).hexdigest()[:24]
    folder = cache_folder(kind) / digest
    complete = folder / ".complete"
    if not complete.exists():
        with FileLock(folder.with_suffix(".lock")):
            if not complete.exists():
                shutil.rmtree(folder, ignore_errors=True)  # left by a build that was cut short
                folder.mkdir()
                build(folder)
                complete.touch()
    return folder
