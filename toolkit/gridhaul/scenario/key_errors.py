"""Puts pydantic's errors into a planner's words: the key, what is wrong, and what to write."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridhaul.common.names import nearest_names
from gridhaul.common.wording import listing, quoted, refusal, suggest
from gridhaul.errors import InputError

Place = tuple[str | int, ...]  # the keys and list positions that lead to a value

_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "the path of a file",
    "model": "a table of keys",
    "dict": "a table of keys",
    "tuple": "a list",
}


class FindingsError(ValueError):
    """Raised in a validator: several findings, each of which names its own key."""

    def __init__(self, findings: Sequence[str]) -> None:
        super().__init__(" ".join(findings))
        self.findings = findings


def per_cent_hint(value: float) -> str:
    """The sentence for someone who may have typed a percentage where a fraction is wanted."""
    return f"For {value:g}%, write {value / 100:g}."


def types_in(annotation: Any) -> list[type]:
    """Every class that an annotation names, however deeply."""
    inner = [found for argument in get_args(annotation) for found in types_in(argument)]
    return [annotation] if isinstance(annotation, type) and not inner else inner


def keys_of(model: type[BaseModel], above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Every key of a table and of the tables inside it, as a path."""
    for key, field in model.model_fields.items():
        yield (*above, key)
        for kind in types_in(field.annotation):
            if issubclass(kind, BaseModel):
                yield from keys_of(kind, (*above, key))


def explain(error: ValidationError, model: type[BaseModel], data: Any, source: str) -> InputError:
    """One error that names each wrong key, the cause and the remedy."""
    keys = list(keys_of(model))
    found = [(_place(detail, keys), detail) for detail in error.errors()]
    misspelt = {
        (*place[:-1], meant)
        for place, detail in found
        if detail["type"] == "extra_forbidden"
        for meant in nearest_names(str(place[-1]), _siblings(place, keys))[:1]
    }
    problems: list[str] = []
    for place, detail in found:
        if detail["type"] == "missing" and place in misspelt:
            continue
        if _is_wrong_branch(place, detail, found):
            continue
        raised = detail.get("ctx", {}).get("error")
        if isinstance(raised, FindingsError):
            problems += raised.findings
        else:
            label, cause = _label(place, data), _cause(detail, place, keys)
            problems.append(f"{label}: {cause}" if label else cause)
    return refusal(source, list(dict.fromkeys(problems)))


def _key_path(place: Place) -> tuple[str, ...]:
    return tuple(part for part in place if isinstance(part, str))


def _place(detail: ErrorDetails, keys: list[tuple[str, ...]]) -> Place:
    """The error's location without the names that pydantic gives to branches of a union."""
    place: Place = ()
    for part in detail["loc"]:
        if isinstance(part, int) or (*_key_path(place), part) in keys:
            place = (*place, part)
    if detail["type"] == "extra_forbidden" and place[-1:] != detail["loc"][-1:]:
        place = (*place, detail["loc"][-1])
    return place


def _is_wrong_branch(
    place: Place, detail: ErrorDetails, found: list[tuple[Place, ErrorDetails]]
) -> bool:
    """Whether a union's branch failed on type, while the branch meant has more to say."""
    if not detail["type"].endswith(("_type", "_instance_of")):
        return False
    below = [(other, said) for other, said in found if other[: len(place)] == place]
    if any(other != place or said["type"] == "value_error" for other, said in below):
        return True
    return below[0][1] is not detail  # Of several wrong types, name the first that would do.


def _siblings(place: Place, keys: list[tuple[str, ...]]) -> list[str]:
    above = _key_path(place[:-1])
    return list(dict.fromkeys(key[-1] for key in keys if key[:-1] == above))


def _label(place: Place, data: Any) -> str:
    """The dotted key, as --set would take it: list items go by name, or else count from 0."""
    parts = []
    for part in place:
        try:
            data = data[part]
        except (LookupError, TypeError):
            data = None
        named = isinstance(part, int) and isinstance(data, Mapping) and data.get("name")
        parts.append(str(named or part))
    return ".".join(parts)


def _cause(detail: ErrorDetails, place: Place, keys: list[tuple[str, ...]]) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        return _unknown_key(place, keys)
    if kind == "missing":
        return "is required, but missing."
    if kind == "value_error":
        text = str(detail["ctx"]["error"])
        return text if text.endswith((".", "?")) else text + "."
    shown = quoted(given) if isinstance(given, str) else _describe(given)
    if kind == "tuple_type" and isinstance(given, Mapping):
        return f"must be a list. In TOML, head each entry [[{place[-1]}]], with double brackets."
    if wanted := _WANTED.get(kind.partition("_")[0]):
        return f"must be {wanted}, not {shown}."
    rule = detail["msg"].replace("Input should be", "must be")
    return f"{rule}, not {shown}."


def _describe(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    text = str(value)
    return text if len(text) <= 40 and "\n" not in text else f"a {type(value).__name__}"


def _unknown_key(place: Place, keys: list[tuple[str, ...]]) -> str:
    key, siblings = str(place[-1]), _siblings(place, keys)
    if (key,) in keys:
        return "unknown key here. It belongs at the top of the file, above the first [table]."
    hint = suggest(key, siblings)
    homes = [path[0] for path in keys if len(path) == 2 and path[1] == key]
    if homes:
        hint += f" There is such a key in {' and '.join(homes)}."
    return "unknown key." + (hint or f" The keys here are {listing(siblings, 25)}.")
