"""Finds the files that an OpenDSS script names, and brings their numbers into the script."""

import re
from pathlib import Path, PureWindowsPath

import numpy as np

from gridhaul.feeder.opendss.syntax import Parameter, RefusedError, split
from gridhaul.notes import Notes
from gridhaul.scenario.messages import quoted
from gridhaul.scenario.text_files import decode, read_bytes

_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
FILE_PROPERTIES = ("csvfile", "pqcsvfile", *_BINARY)


def locate(folder: Path, name: str) -> Path | None:
    """What `name` means on Windows: any letter case and either slash. None if it is not there."""
    written = PureWindowsPath(name.strip())
    if written.drive:
        # A path on the author's own machine: the longest end of it that is found here.
        tails = ("/".join(written.parts[start:]) for start in range(1, len(written.parts)))
        exact = Path(name) if Path(name).is_absolute() and not name.startswith("//") else None
        found = (locate(folder, tail) for tail in tails)
        return exact if exact and exact.exists() else next(filter(None, found), None)
    path = Path(folder.anchor) if written.root else folder
    try:
        for part in written.parts[bool(written.root) :]:
            if (path / part).exists():
                path /= part
                continue
            alike = [entry for entry in path.iterdir() if entry.name.lower() == part.lower()]
            if len(alike) != 1:
                return None
            path = alike[0]
    except (OSError, ValueError):
        return None
    return path


def find_file(folder: Path, name: str, default_suffix: str = "") -> Path:
    """The file that a script in `folder` calls `name`."""
    for spelling in (name, name + default_suffix):
        if (path := locate(folder, spelling)) and path.is_file():
            return path
    raise RefusedError(f"the file {quoted(name)} is not in {folder}.")


def inline_array(parameter: Parameter, folder: Path, notes: Notes) -> Parameter:
    """`mult=(file=day.csv col=2 header=yes)` and its kin, with the file's values in their place."""
    first, *rest = split(parameter.value) or [Parameter("", "")]
    form = first.name.lower()
    binary = next((name for name in _BINARY if form and name.startswith(form)), None)
    if binary:
        return _array(parameter.name, _binary(find_file(folder, first.value), binary))
    if form != "file":
        raise RefusedError(f"{quoted(parameter.value)} is not a value for {parameter.name}.")
    settings = {option.name.lower()[:3]: option.value.lower() for option in rest}
    number = settings.get("col", "1")
    if not re.fullmatch("[1-9][0-9]{0,5}", number):
        raise RefusedError(f"{quoted(number)} is not the number of a column.")
    has_header = settings.get("hea", "no").startswith(("y", "t"))
    path = find_file(folder, first.value)
    return _array(parameter.name, _columns(path, [int(number) - 1], has_header, notes)[:, 0])


def inline_curve(
    parameter: Parameter, arrays: list[str], folder: Path, notes: Notes
) -> list[Parameter]:
    """`csvfile=day.csv` and its kin, as one array for each of the file's columns."""
    path = find_file(folder, parameter.value)
    if parameter.name in _BINARY:
        values = _binary(path, parameter.name)
        table = values[: len(values) - len(values) % len(arrays)].reshape(-1, len(arrays))
    else:
        table = _columns(path, list(range(len(arrays))), False, notes)
    return [_array(name, values) for name, values in zip(arrays, table.T, strict=True)]


def _array(name: str, values: np.ndarray) -> Parameter:
    if not len(values) or not np.isfinite(values).all():
        raise RefusedError(f"the file for {name} is empty, or has values that are not numbers.")
    return Parameter(name, " ".join(map(repr, values.tolist())), "[")


def _binary(path: Path, form: str) -> np.ndarray:
    content, dtype = read_bytes(path), np.dtype(_BINARY[form])
    return np.frombuffer(content, dtype, len(content) // dtype.itemsize)


def _columns(path: Path, columns: list[int], has_header: bool, notes: Notes) -> np.ndarray:
    lines = decode(read_bytes(path), path.name, notes).split("\n")
    rows = []
    for number, line in enumerate(lines[has_header:], start=1 + has_header):
        if cells := line.replace(",", " ").split():
            try:
                rows.append([float(cells[column]) for column in columns])
            except (ValueError, IndexError):
                raise RefusedError(
                    f"{path.name} line {number} lacks a number: {quoted(line)}."
                ) from None
    return np.reshape(rows, (-1, len(columns)))
