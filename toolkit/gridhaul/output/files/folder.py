"""Writes a set of files into a folder: all of them or none, and over nobody else's.

A small record in the folder lists the files that Gridhaul wrote there, by the kind of result that
they belong to. Only those are ever replaced or removed. The record also has a checksum of each, so
that a file which the user has edited since is first copied to a name such as stations.edited.csv.
"""

import json
import os
import shutil
import signal
import threading
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from gridhaul.common.atomic import move, recover, swap, workplace_in
from gridhaul.common.wording import listing
from gridhaul.errors import GridhaulWarning, InputError
from gridhaul.output.files.geopackage import has_edited_stations

RECORD = ".gridhaul.json"
_MOST_NAMED = 5

# The checksum of each file, by its path in the folder. It is None where none was recorded.
Files = dict[str, int | None]
# Names the files of an earlier result in a folder whose record does not list one.
Recogniser = Callable[[Path], list[str]]


def check_folder(
    folder: str | Path,
    kind: str,
    names: Iterable[str],
    *,
    outdates: Sequence[str] = (),
    recognise: Recogniser | None = None,
    inputs: Sequence[Path] = (),
) -> None:
    """Refuse now what `write_folder` would refuse after the work, for files of these names.

    A file of the earlier result that is among the `inputs` of the new one is refused too.
    """
    folder = Path(folder).expanduser()
    with _explained(folder):
        recover(folder)
        with workplace_in(_nearest_folder(folder)):
            record = _claims(folder, kind, recognise)
            stale = _recorded_files(folder, record, (kind, *outdates))
        refuse_to_overwrite((folder / name for name in sorted(stale)), inputs)
        _refuse_clashes(folder, names, stale)


@contextmanager
def write_folder(
    folder: str | Path,
    kind: str,
    *,
    outdates: Sequence[str] = (),
    recognise: Recogniser | None = None,
) -> Iterator[Path]:
    """An empty folder to write in. If the block ends well, its files move into `folder`.

    They replace the files of an earlier result of this `kind`, and of the kinds that it
    `outdates`. If the block fails or is interrupted, `folder` stays as it was.
    """
    folder = Path(folder).expanduser()
    with _explained(folder):
        recover(folder)
        with ExitStack() as stack:
            workplace = stack.enter_context(workplace_in(_nearest_folder(folder)))
            yield workplace / "new"
            record = _claims(folder, kind, recognise)
            stale = _recorded_files(folder, record, (kind, *outdates))
            kept = {key: names for key, names in record.items() if key not in outdates}
            with _signals_held(), stack.pop_all():
                copies = _move_in(folder, workplace, kind, kept, stale)
    for name, copy in copies.items():
        message = (
            f"{folder / name} had been edited, and has made way for the new result. Your version "
            f"is kept as {folder / copy}."
        )
        warnings.warn(message, GridhaulWarning, stacklevel=1)


def was_edited(folder: Path, name: str) -> bool:
    """Whether this file of an earlier result has been edited since it was written."""
    with _explained(folder):
        record = _read_record(folder)
        recorded = _recorded_files(folder, record, record)
        return name in recorded and _is_edited(folder / name, recorded[name])


def refuse_to_overwrite(files: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if one of the files is an input, under whatever name or link."""
    read = [path for path in inputs if path.is_file()]
    for file in files:
        if file.is_file() and any(map(file.samefile, read)):
            raise InputError(
                f"{file} is an input of this scenario, and the result would replace it. Write the "
                "result somewhere else, or have the scenario read a copy of that file."
            )


def _move_in(
    folder: Path, workplace: Path, kind: str, record: dict[str, Files], stale: Files
) -> dict[str, str]:
    """Exchange the stale files for the new ones. Gives the copy of each that had been edited."""
    new = workplace / "new"
    names = sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())
    _refuse_clashes(folder, names, stale)
    written = {name: _checksum(new / name) for name in names}
    (new / RECORD).write_text(json.dumps(record | {kind: written}, indent=1), encoding="utf-8")
    if not folder.exists():
        move(new, folder)
        return {}

    edited = [name for name in stale if _is_edited(folder / name, stale[name])]
    copies = {name: _name_for_copy(folder, name) for name in edited}
    for name, copy in copies.items():
        (new / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, new / copy)
    leaving = [name for name in (*sorted(stale), RECORD) if (folder / name).is_file()]
    with ExitStack() as stack:
        if workplace.parent != folder.absolute():  # The folder was made meanwhile.
            workplace = stack.enter_context(workplace_in(folder))
            (workplace / "new").rmdir()
            move(new, workplace / "new")
        swap(workplace, leaving, [RECORD, *names, *copies.values()])
    return copies


def _checksum(file: Path) -> int:
    return zlib.crc32(file.read_bytes())


def _is_edited(file: Path, checksum: int | None) -> bool:
    if file.name == RECORD or _checksum(file) == checksum:
        return False
    # A GIS changes a GeoPackage's bytes merely by opening it, so there the stations must differ.
    return has_edited_stations(file) if file.suffix == ".gpkg" else checksum is not None


def _name_for_copy(folder: Path, name: str) -> str:
    """stations.edited.csv, or else the first of stations.edited-2.csv and so on that is free."""
    path, number = PurePosixPath(name), 1
    copy = path.with_stem(f"{path.stem}.edited")
    while os.path.lexists(folder / copy):
        number += 1
        copy = path.with_stem(f"{path.stem}.edited-{number}")
    return str(copy)


def _nearest_folder(folder: Path) -> Path:
    """The folder, or the nearest above it that exists: on the same disk, so moves are safe."""
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is not a folder. Choose another.")
    return nearest


def _read_record(folder: Path) -> dict[str, Files]:
    """The files written earlier, by kind. A record that is missing or damaged claims none."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        # Earlier releases listed the names alone.
        return {
            kind: files if isinstance(files, dict) else dict.fromkeys(map(str, files))
            for kind, files in record.items()
        }
    except (FileNotFoundError, ValueError, AttributeError, TypeError):
        return {}


def _claims(folder: Path, kind: str, recognise: Recogniser | None) -> dict[str, Files]:
    """The record, with a result of this kind that was copied without it, as `cp plan/*` does."""
    record = _read_record(folder)
    if kind not in record and recognise is not None:
        record[kind] = dict.fromkeys(recognise(folder))
    return record


def _recorded_files(folder: Path, record: dict[str, Files], kinds: Iterable[str]) -> Files:
    """The files of these kinds that are still in the folder, with those of results inside it."""
    inside = folder.resolve()
    files = {
        name: checksum
        for kind in kinds
        for name, checksum in record.get(kind, {}).items()
        if (folder / name).is_file() and (folder / name).resolve() == inside / name
        if not Path(name).is_absolute()
    }
    for inner in [PurePosixPath(name).parent for name in files if name.endswith(f"/{RECORD}")]:
        inner_record = _read_record(folder / inner)
        inner_files = _recorded_files(folder / inner, inner_record, inner_record)
        files |= {str(inner / name): checksum for name, checksum in inner_files.items()}
    return files


def _refuse_clashes(folder: Path, names: Iterable[str], owned: Files) -> None:
    clashes = set()
    for name in names:
        if os.path.lexists(folder / name) and name not in owned:
            clashes.add(name)
        for parent in PurePosixPath(name).parents[:-1]:
            if (folder / parent).is_symlink() or (folder / parent).is_file():
                clashes.add(str(parent))
        # SQLite would play the journal of the old file into the new one.
        if name.endswith(".gpkg") and (folder / f"{name}-wal").exists():
            raise InputError(
                f"{folder / name} is open in another program, such as QGIS. Close it there, or "
                f"choose another folder. If it is not open, delete {name}-wal."
            )
    if clashes:
        raise InputError(
            f"{folder} already holds {listing(sorted(clashes), _MOST_NAMED)}, which Gridhaul has "
            "no record of writing as such a result, and will not overwrite. Choose another folder, "
            "or move what is in the way."
        )


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Nothing there was changed. "
            "Check that you may write there, that the disk has room and that no program holds "
            "its files open, or choose another folder."
        ) from error


@contextmanager
def _signals_held() -> Iterator[None]:
    """Let Ctrl-C, or a request to end, take effect only after the block."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Python handles signals in the main thread alone
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None  # one set outside Python could not be restored
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
