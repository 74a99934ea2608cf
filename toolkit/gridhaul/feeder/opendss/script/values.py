"""Checks the values in an OpenDSS script, and puts the numbers of files in place of their names."""

import re
from pathlib import Path, PureWindowsPath

import numpy as np

from gridhaul.common.wording import quoted
from gridhaul.feeder.opendss.script.syntax import Parameter, RefusedError, split
from gridhaul.notes import Notes
from gridhaul.readers.text import decode, read_bytes

_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
_FILE_PROPERTIES = ("csvfile", "pqcsvfile", *_BINARY)
# Properties that must be small. OpenDSS allocates memory by each size, or even by its square, and
# reads its arrays at each place without looking whether they are that long.
_SIZES = ("phases", "nphases", "nconds", "windings", "numsteps", "seasons", "shots")
_PLACES = ("wdg", "winding", "tapwinding", "cond", "terminal", "monitoredterm", "switchedterm")
_MOST = dict.fromkeys(_SIZES + _PLACES, 100) | {"npts": 10_000_000, "numallociterations": 1000}
# The columns of each curve's file. A shape with no interval has a column of hours before them.
_CURVES = {
    "loadshape": ["mult"],
    "tshape": ["temp"],
    "growthshape": ["year", "mult"],
    "xycurve": ["xarray", "yarray"],
}
_CONVERTERS = ("load", "generator", "pvsystem", "storage")


def checked(parameter: Parameter) -> Parameter:
    """`parameter`, unless OpenDSS could take its value for a file, a variable or a huge size."""
    if "=" in parameter.value or parameter.value.startswith("@"):
        raise RefusedError(f"{quoted(parameter.value)} is not a value for {parameter.name}.")
    if most := _MOST.get(parameter.name):
        count = re.fullmatch(r"\s*(\d{1,9})(\.0*)?\s*", parameter.value, re.ASCII)
        if not count or not 0 < int(count[1]) <= most:
            raise RefusedError(f"{parameter.name} must be a whole number from 1 to {most:,}.")
    return parameter


class Values:
    """Screens the properties of elements, remembering what it must of each curve."""

    def __init__(self, notes: Notes) -> None:
        self.files: set[Path] = set()  # all that have been asked for and found
        self._notes = notes
        self._points: dict[str, float] = {}
        self._sized: set[str] = set()  # line geometries that have their number of conductors
        self._timed: set[str] = set()  # shapes whose files also have a column of hours

    def screened(self, target: str, parameters: list[Parameter], folder: Path) -> list[Parameter]:
        """The `parameters` of the element `target`, with no file left for OpenDSS to open."""
        result = []
        for item in parameters:
            self._refuse_crashes(target, item)
            if item.name in _FILE_PROPERTIES:
                result += self._arrays(target, self._curve_file(target, item, folder))
            elif "=" in item.value:
                result += self._arrays(target, {item.name: self._array_file(item, folder)})
            elif item.name == "action" and target.startswith("loadshape."):
                # The other actions save the shape to a file.
                result += [Parameter("action", "normalize")] if item.value[0] in "nN" else []
            else:
                result.append(checked(item))
                if item.name == "npts":
                    self._points[target] = float(item.value)
                if item.name.endswith("interval") and re.fullmatch(r"0*\.?0*", item.value):
                    self._timed.add(target)
        return result

    def find(self, folder: Path, name: str, default_suffix: str = "") -> Path:
        """The file that a script in `folder` calls `name`."""
        for spelling in (name, name + default_suffix):
            if (path := locate(folder, spelling)) and path.is_file():
                self.files.add(path)
                return path
        raise RefusedError(f"the file {quoted(name)} is not in {folder}.")

    def _refuse_crashes(self, target: str, item: Parameter) -> None:
        """Mistakes that OpenDSS does not report, but that end the whole process."""
        kind = target.partition(".")[0]
        if kind in _CONVERTERS and item.name == "phases" and float(checked(item).value) > 3:
            raise RefusedError(f"a {kind} has at most 3 phases.")
        if kind == "linegeometry" and target not in self._sized:
            if item.name in ("nconds", "like"):
                self._sized.add(target)
            elif item.name not in ("nphases", "reduce", "normamps", "emergamps", "linetype"):
                self._sized.add(target)  # Say it once.
                raise RefusedError(f"a line geometry needs nconds before {item.name}.")

    def _arrays(self, target: str, arrays: dict[str, np.ndarray]) -> list[Parameter]:
        result = [_array(name, values) for name, values in arrays.items()]
        count = min(map(len, arrays.values()))
        # As in OpenDSS, a curve ends where its file does.
        is_curve = target.partition(".")[0] in _CURVES and "points" not in arrays
        if is_curve and count < self._points.get(target, np.inf):
            self._points[target] = count
            result.insert(0, Parameter("npts", str(count)))
        return result

    def _curve_file(self, target: str, item: Parameter, folder: Path) -> dict[str, np.ndarray]:
        """`csvfile=day.csv` and its kin: an array for each of the file's columns."""
        names = ["mult", "qmult"] if item.name == "pqcsvfile" else _CURVES[target.partition(".")[0]]
        names = ["hour", *names] if target in self._timed else names
        path = self.find(folder, item.value)
        if item.name in _BINARY:
            values = _binary(path, item.name)
            table = values[: len(values) - len(values) % len(names)].reshape(-1, len(names))
        else:
            table = _columns(path, list(range(len(names))), False, self._notes)
        return dict(zip(names, table.T, strict=True))

    def _array_file(self, item: Parameter, folder: Path) -> np.ndarray:
        """`mult=(file=day.csv col=2 header=yes)` and its kin."""
        first, *rest = split(item.value) or [Parameter("", "")]
        form = first.name.lower()
        if binary := next((name for name in _BINARY if form and name.startswith(form)), None):
            return _binary(self.find(folder, first.value), binary)
        if form != "file":
            raise RefusedError(f"{quoted(item.value)} is not a value for {item.name}.")
        settings = {option.name.lower()[:3]: option.value.lower() for option in rest}
        number = settings.get("col", "1")
        if not re.fullmatch("[1-9][0-9]{0,5}", number):
            raise RefusedError(f"{quoted(number)} is not the number of a column.")
        has_header = settings.get("hea", "no").startswith(("y", "t"))
        path = self.find(folder, first.value)
        return _columns(path, [int(number) - 1], has_header, self._notes)[:, 0]


def read_text(path: Path, notes: Notes) -> str:
    """The text of one of a model's files. OpenDSS reads past a stray NUL."""
    content = read_bytes(path)
    if 10 * content.count(0) < len(content):  # With more, it is UTF-16, or is not text.
        content = content.replace(b"\0", b" ")
    return decode(content, path.name, notes)


def _array(name: str, values: np.ndarray) -> Parameter:
    if not len(values) or not np.isfinite(values).all():
        raise RefusedError(f"the file for {name} is empty, or has values that are not numbers.")
    return Parameter(name, " ".join(map(repr, values.tolist())), "[")


def _binary(path: Path, form: str) -> np.ndarray:
    content, dtype = read_bytes(path), np.dtype(_BINARY[form])
    return np.frombuffer(content, dtype, len(content) // dtype.itemsize)


def _columns(path: Path, columns: list[int], has_header: bool, notes: Notes) -> np.ndarray:
    lines = read_text(path, notes).split("\n")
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
