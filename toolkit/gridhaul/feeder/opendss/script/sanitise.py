"""Screens an OpenDSS model, which is a script that could write files and load libraries.

OpenDSS never sees the user's text. Each line is parsed here, checked against the lists in
words.toml, and written anew with full names and with the content of any file that it names.
"""

import contextlib
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gridhaul.common.size_limits import MAX_OPENDSS_COMMANDS, MAX_TABLE_BYTES, check_size
from gridhaul.common.wording import listing, quoted, refusal
from gridhaul.errors import InputError
from gridhaul.feeder.formats.positions import Positions, bare_positions
from gridhaul.feeder.opendss.script import syntax, values
from gridhaul.feeder.opendss.script.syntax import Parameter, RefusedError
from gridhaul.feeder.opendss.script.values import Values, checked, read_text
from gridhaul.notes import Notes

MAX_DEPTH = 50
SHAPE_CLASSES = ("loadshape", "tshape")
SHAPE_PROPERTIES = (
    *("daily", "yearly", "duty", "tdaily", "tyearly", "tduty"),
    *("controlsignal", "cvrcurve"),
)
# Options that Gridhaul can only take at their default, with how that value may begin.
_DEFAULT_ONLY = {"loadmodel": "p", "cktmodel": "m", "allowduplicates": "[nf]"}
_WITHOUT_ARGUMENTS = (
    "calcvoltagebases",
    "buildy",
    "allocateloads",
    "makebuslist",
    "reprocessbuses",
    "setloadandgenkv",
)
_OFF = re.compile(r"0*\.?0*|no?|f|false|none", re.IGNORECASE)
_ON_ELEMENT = ("select", "enable", "disable", "open", "close")


@dataclass(frozen=True)
class Command:
    """One screened command, and where it stood."""

    where: str
    verb: str
    target: str = ""  # class.name
    parameters: tuple[Parameter, ...] = ()

    def text(self, shapes: bool = True) -> str:
        """The command for OpenDSS; with `shapes` false, less whatever concerns load shapes."""
        if not shapes and self.target.partition(".")[0] in SHAPE_CLASSES:
            return ""
        kept = (item for item in self.parameters if shapes or item.name not in SHAPE_PROPERTIES)
        return " ".join(
            filter(None, [self.verb, self.target and f'"{self.target}"', *map(str, kept)])
        )


@dataclass
class Script:
    """A whole model with its redirects followed, and the bus coordinates that it loads."""

    commands: list[Command] = field(default_factory=list)
    positions: list[Positions] = field(default_factory=list)
    mode: str = ""  # the last solution mode that it sets, as written
    # For each word that is not followed (see [named] in words.toml), the lines that use it.
    named: dict[str, list[str]] = field(default_factory=dict)


def screen(path: Path, notes: Notes, *, shapes: bool = True) -> Script:
    """The model whose master file is `path`. Without `shapes`, their files are not read."""
    reader = _Screen(path.absolute().parent, notes, shapes)
    reader.read(path.absolute())
    if reader.problems:
        raise refusal(path.name, reader.problems)
    if reader.repeated:
        notes.warn(f"{path.name}: a second New only edits the first: {listing(reader.repeated)}.")
    if reader.undefined:
        notes.warn(
            f"{path.name} edits elements that it never defines: {listing(reader.undefined)}."
        )
    if reader.skipped:
        notes.guess(f"{path.name}: report commands are skipped: {listing(sorted(reader.skipped))}.")
    for word, places in reader.script.named.items():
        kind, _, name = word.partition(".")
        notes.warn(
            f"{path.name}: {name} of {kind.title()} is not followed ({listing(places, 3)}). "
            f"{syntax.named_words()[word]}"
        )
    return reader.script


def script_files(master: Path) -> set[Path]:
    """Every file that the model reads, as far as it can be followed."""
    reader = _Screen(master.absolute().parent, Notes(), shapes=True)
    with contextlib.suppress(InputError):
        reader.read(master.absolute())
    return {master.absolute(), *reader.values.files}


class _Screen:
    """Follows a script as OpenDSS would: its folder, its variables and its active element."""

    def __init__(self, folder: Path, notes: Notes, shapes: bool) -> None:
        self.script = Script()
        self.problems: list[str] = []
        self.repeated: list[str] = []
        self.undefined: list[str] = []
        self.skipped: set[str] = set()
        self._root = self._folder = folder
        self._notes, self._shapes = notes, shapes
        self._reading: list[Path] = []
        self._variables: dict[str, Parameter] = {}
        self._defined: set[str] = set()
        self.values = Values(notes)
        self._active = ""
        self._where = ""
        self._lines = self._characters = 0

    def read(self, path: Path) -> None:
        if path.resolve() in self._reading:
            raise RefusedError(f"{path.name} is redirected to from within itself.")
        if len(self._reading) >= MAX_DEPTH:
            raise RefusedError(f"{path.name} is over the limit of {MAX_DEPTH} nested files.")
        self._reading.append(path.resolve())
        self._folder = path.parent
        name = path.relative_to(self._root) if path.is_relative_to(self._root) else path.name
        for number, line in syntax.script_lines(read_text(path, self._notes)):
            self._where = where = f"{name} line {number}"
            self._lines += 1
            remedy = "Cut it down to the feeders that the stations are on."
            check_size(self._lines, MAX_OPENDSS_COMMANDS, "lines of an OpenDSS model", remedy)
            try:
                self._line([self._substituted(item) for item in syntax.split(line)])
            except RefusedError as error:
                self.problems.append(f"{where}: {error}")
        self._reading.pop()

    def _substituted(self, parameter: Parameter) -> Parameter:
        if not parameter.value.startswith("@"):
            return parameter
        name, rest = re.split(r"(?=[.^])|$", parameter.value, maxsplit=1)
        if name.lower() not in self._variables:
            raise RefusedError(f"the variable {quoted(name)} is not defined.")
        value = self._variables[name.lower()]
        if rest and not re.fullmatch(r"[\w.^-]+", rest):
            raise RefusedError(f"{quoted(parameter.value)} is not a usable value.")
        return Parameter(parameter.name, value.value + rest, value.quote)

    def _line(self, parameters: list[Parameter]) -> None:
        empty = [place for place, item in enumerate(parameters) if not item.value]
        if empty:
            if any(item.value for item in parameters[empty[0] :]):
                self._notes.warn(f"{self._where}: OpenDSS reads nothing after an empty value.")
            parameters = parameters[: empty[0]]
        if not parameters:
            return
        first, *rest = parameters
        if first.name:  # Line.feeder.length=2, or length=2 for the active element
            element, _, name = first.name.rpartition(".")
            self._edit("edit", element, [first._replace(name=name), *rest])
            return
        verb = syntax.commands().full_name(first.value)
        if verb in syntax.commands().refused:
            raise RefusedError(f"the command {verb!r} is not allowed. Remove it.")
        if verb in syntax.commands().skipped:
            self.skipped.add(verb)
        else:
            self._command(verb, rest)

    def _command(self, verb: str, parameters: list[Parameter]) -> None:
        if verb in ("more", "m", "~"):
            self._edit("edit", "", parameters)
        elif verb in ("set", "solve"):
            self._set(verb, parameters)
        elif verb in ("clear", "clearall"):
            # The default frequency is the one thing that outlives the circuit.
            kept = [item for item in self.script.commands if "defaultbasefrequency=" in item.text()]
            self.script = Script([item for item in kept if not item.target])
            self._defined, self._variables, self._active = set(), {}, ""
        elif verb == "var":
            self._variables |= {item.name.lower(): item for item in parameters}
        elif verb in _WITHOUT_ARGUMENTS:
            self._emit(verb)
        elif not parameters:
            raise RefusedError(f"{verb} needs something to act on.")
        elif verb in ("new", "edit", "batchedit"):
            self._edit(verb, parameters[0].value, parameters[1:])
        else:
            self._other(verb, parameters)

    def _other(self, verb: str, parameters: list[Parameter]) -> None:
        subject = parameters[0].value
        if verb in ("redirect", "compile"):
            folder = self._folder
            self.read(self.values.find(folder, subject, ".dss"))
            if verb == "redirect":  # Compile stays in the folder of the file that it read.
                self._folder = folder
        elif verb == "cd":
            self._change_folder(subject)
        elif verb in _ON_ELEMENT:
            if subject.lower().startswith("circuit."):
                return
            if self._words(self._activate(subject)):
                self._emit(verb, self._active, _simple(parameters[1:], ("terminal", "conductor")))
        elif verb == "setkvbase":
            self._emit(verb, "", _simple(parameters, ("bus", "kvll", "kvln")))
        else:
            self._coordinates(verb, parameters)

    def _coordinates(self, verb: str, parameters: list[Parameter]) -> None:
        if verb == "setbusxy":
            given = {
                item.name.lower()[:1] or axis: item.value
                for axis, item in zip("bxy", parameters, strict=False)
            }
            text = " ".join(given.get(axis, "") for axis in "bxy")
        else:
            try:
                path = self.values.find(self._folder, parameters[0].value)
            except RefusedError as error:
                self._notes.warn(f"{self._where}: coordinates are not loaded, since {error}")
                return
            text = read_text(path, self._notes)
        positions, unread = bare_positions(text)
        if unread:
            self._notes.warn(
                f"{self._where}: the file of coordinates has no bus, x and y on line "
                f"{listing(unread)}."
            )
        if verb == "latlongcoords":
            positions = Positions(positions.names, np.fliplr(positions.xy))
        self.script.positions.append(positions)

    def _change_folder(self, name: str) -> None:
        # Scripts often name a folder for reports that only their author has.
        if (folder := values.locate(self._folder, name)) and folder.is_dir():
            self._folder = folder

    def _set(self, verb: str, parameters: list[Parameter]) -> None:
        kept = []
        for option in syntax.options().named(parameters):
            if option.name == "datapath":
                self._change_folder(option.value)
            elif option.name == "mode":
                self.script.mode = option.value.lower()
            elif f"set.{option.name}" in syntax.named_words():
                self._note_named("set", option)
            elif option.name not in _DEFAULT_ONLY:
                kept.append(checked(option))
            elif not re.match(_DEFAULT_ONLY[option.name], option.value, re.IGNORECASE):
                raise RefusedError(f"Gridhaul cannot solve a model with {option}. Remove it.")
        if kept:
            self._emit("set", "", kept)
        if verb == "solve":
            self._emit("solve")

    def _note_named(self, kind: str, parameter: Parameter) -> None:
        word = f"{kind}.{parameter.name}"
        if word in syntax.named_words() and not _OFF.fullmatch(parameter.value):
            self.script.named.setdefault(word, []).append(self._where)

    def _activate(self, element: str) -> str:
        """Make `class.name` the active element, and give its class. Either part may be left out."""
        if element:
            kind, dot, name = element.lower().partition(".")
            if not dot:
                kind, name = self._active.partition(".")[0], kind
            self._active = "vsource.source" if kind == "circuit" else f"{kind}.{name}"
        kind, _, name = self._active.partition(".")
        if not kind or not name or '"' in name:
            raise RefusedError("it is not clear which element is meant. Name it as class.name.")
        return kind

    def _words(self, kind: str) -> syntax.Words | None:
        return None if kind in SHAPE_CLASSES and not self._shapes else syntax.properties(kind)

    def _edit(self, verb: str, element: str, parameters: list[Parameter]) -> None:
        kind = self._activate(element)
        target = self._active
        try:
            words = self._words(kind)
        except RefusedError:
            if not element:  # The line that began this element has been refused already.
                return
            raise
        if verb == "batchedit":
            # Its name is a pattern, in which letter case matters: \d is not \D.
            target, self._active = f"{kind}.{element.partition('.')[2] or element}", ""
        if words is None:
            return
        named = words.named(parameters)
        if verb == "new" and element.lower().startswith("circuit."):
            self._emit("new", "circuit.feeder")
            # An engine that was used before keeps its earth model through Clear.
            self._emit("set", "", [Parameter("earthmodel", "deri")])
            verb = "edit"
        elif verb == "new" and target in self._defined:
            if "enabled" in words.names:  # For line codes and other data it is common practice.
                self.repeated.append(f"{target} ({self._where})")
            verb = "edit"
        elif verb == "edit" and target not in self._defined and "enabled" in words.names:
            self.undefined.append(f"{target} ({self._where})")
            return
        self._defined.add(target)
        for item in named:
            self._note_named(kind, item)
        kept = [item for item in named if self._shapes or item.name not in SHAPE_PROPERTIES]
        self._emit(verb, target, self.values.screened(target, kept, self._folder))

    def _emit(self, verb: str, target: str = "", parameters: list[Parameter] | None = None) -> None:
        command = Command(self._where, verb, target, tuple(parameters or ()))
        self._characters += sum(len(item.value) for item in command.parameters)
        if self._characters > MAX_TABLE_BYTES:
            raise InputError(
                f"{self._where}: the model and its shapes are over the limit of "
                f'{MAX_TABLE_BYTES:,} bytes. Set feeder.load_shapes = "none", or cut it down.'
            )
        self.script.commands.append(command)


def _simple(parameters: list[Parameter], names: tuple[str, ...]) -> list[Parameter]:
    """The few plain arguments of a command that is not an edit."""
    return [checked(item) for item in syntax.Words("argument", " ".join(names)).named(parameters)]
