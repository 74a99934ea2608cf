"""Writes files whole or not at all, even if the process is killed.

Files are made in a hidden workplace on the same disk, and then moved into place. A workplace is
locked while it is in use, so one that can be locked was left by a process that died.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from filelock import FileLock

_PREFIX = ".gridhaul-"
_JOURNAL = "swap.json"  # While this exists, the workplace holds part of the earlier result.


@contextmanager
def workplace_in(home: Path) -> Iterator[Path]:
    """A hidden folder in `home`, gone after the block. New files go in its empty folder `new`."""
    workplace = home / f"{_PREFIX}{uuid.uuid4().hex[:12]}.tmp"
    with _locked(workplace):
        try:
            (workplace / "new").mkdir(parents=True)
            yield workplace
        finally:
            _clear_away(workplace)


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A path to write to. If the block ends well, what is there takes the place of `file`."""
    file.parent.mkdir(parents=True, exist_ok=True)
    recover(file.parent)
    with workplace_in(file.parent) as workplace:
        yield workplace / "new" / file.name
        (workplace / "new" / file.name).replace(file)


def swap(workplace: Path, leaving: Sequence[str], arriving: Sequence[str]) -> None:
    """Exchange files of the workplace's home for new ones. It counts only once all have moved."""
    draft = workplace / f"{_JOURNAL}.part"
    draft.write_text(json.dumps([leaving, arriving]), encoding="utf-8")
    draft.replace(workplace / _JOURNAL)
    for source, target in _moves(workplace, leaving, arriving):
        move(source, target)
    _remove_empty_folders(workplace.parent, leaving)
    (workplace / _JOURNAL).unlink()


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder, making the folders above its new place."""
    target.parent.mkdir(parents=True, exist_ok=True)
    source.rename(target)


def recover(folder: Path) -> None:
    """Undo what killed processes left half done in `folder` and above it, and tidy up.

    The folders above are searched too, since a new folder's workplace lies in its parent, and
    since `folder` may be part of a larger result.
    """
    folder = folder.absolute()
    for home in (*reversed(folder.parents), folder):
        for workplace in _workplaces(home):
            # It may be in use, or not ours to change.
            with suppress(OSError, ValueError, TypeError):
                if home == folder or _is_own(workplace):
                    with _locked(workplace):
                        _clear_away(workplace)


def _workplaces(home: Path) -> set[Path]:
    """The workplaces in a folder. A killed process may leave a lock file and no folder."""
    with suppress(OSError):
        found = [*home.glob(f"{_PREFIX}*.tmp"), *home.glob(f"{_PREFIX}*.lock")]
        return {path.with_suffix(".tmp") for path in found if not path.is_symlink()}
    return set()


def _is_own(workplace: Path) -> bool:
    if not hasattr(os, "getuid") or not workplace.exists():
        return True
    return workplace.stat().st_uid == os.getuid()


@contextmanager
def _locked(workplace: Path) -> Iterator[None]:
    """Raises OSError if another holds the lock. The system lets go of it when a process dies."""
    file = workplace.with_suffix(".lock")
    lock = FileLock(file, blocking=False)
    lock.acquire()
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            file.unlink()


def _clear_away(workplace: Path) -> None:
    """Remove a workplace, after putting back what an unfinished swap had moved."""
    journal = workplace / _JOURNAL
    if journal.is_file():
        leaving, arriving = json.loads(journal.read_bytes())
        for source, target in reversed(_moves(workplace, leaving, arriving)):
            if target.is_file() and not os.path.lexists(source):
                move(target, source)
        _remove_empty_folders(workplace.parent, arriving)
        journal.unlink()
    elif _holds_files(workplace / "old") and _holds_files(workplace / "new"):
        return  # A release that kept no journal died here, and `old` may be the only copy.
    shutil.rmtree(workplace, ignore_errors=True)


def _moves(
    workplace: Path, leaving: Sequence[str], arriving: Sequence[str]
) -> list[tuple[Path, Path]]:
    home = workplace.parent.resolve()
    old, new = home / workplace.name / "old", home / workplace.name / "new"
    moves = [(home / name, old / name) for name in leaving]
    moves += [(new / name, home / name) for name in arriving]
    # A folder may come from anyone, journal and all, so the names in it are not trusted.
    if not all(path.resolve().is_relative_to(home) for pair in moves for path in pair):
        raise ValueError(f"{workplace} names files outside its folder")
    return moves


def _holds_files(folder: Path) -> bool:
    return any(path.is_file() for path in folder.rglob("*"))


def _remove_empty_folders(home: Path, names: Sequence[str]) -> None:
    parents = {parent for name in names for parent in PurePosixPath(name).parents[:-1]}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            (home / parent).rmdir()
