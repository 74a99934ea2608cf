"""Changes a scenario's data by dotted keys, as `--set` does."""

import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from gridhaul.common.names import find_as_seen
from gridhaul.common.wording import listing, suggest
from gridhaul.errors import InputError
from gridhaul.scenario.schema.base import OverrideText, Spec

# Keys of which a table takes only one: setting one removes its rivals.
_RIVALS = {
    "roads": [{"grid"}, {"file"}, {"place"}, {"bbox"}, {"graph"}],
    "feeder": [{"file"}, {"net"}],
    "stations": [{"file"}, {"table"}, {"node"}, {"lon", "lat"}],
}
_LISTS = ("units", "stations", "generators", "jobs", "outages", "priorities", "backup_generators")


def parse_value(text: str) -> Any:
    """The TOML value that `text` spells. Anything else is text, so names need no quotes."""
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        if text.lstrip().startswith(("{", "[")):
            raise InputError(
                f"{text!r} is not a TOML value. Text inside a table or list needs quotes, as in "
                '{ file = "day.csv" }.'
            ) from None
        return text.strip()
    # TOML would drop the rest of `1 # 2` as a comment.
    is_cut = "#" in text and not isinstance(document["value"], str | dict | list)
    return text.strip() if is_cut or len(document) > 1 else document["value"]


def overridden(data: Spec | Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario's keys with the overrides applied in order. `data` is left as it is."""
    result = _table(data)
    for key, value in overrides.items():
        parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^."]+)', key.strip())]
        if not parts:
            raise InputError(f"Cannot set {key!r}. Give a dotted key, such as limits.relieve.")
        result = _set(result, parts, _marked(value), key, table="")
    return result


def _table(node: Any) -> dict[str, Any]:
    """A table's stated keys as a new dict."""
    if isinstance(node, Spec):
        return {key: value for key, value in node if key in node.model_fields_set}
    if isinstance(node, str | os.PathLike):
        return {"file": node}  # the short form of a table that names a file
    return dict(node) if isinstance(node, Mapping) else {}


def _marked(value: Any) -> Any:
    """The value with its text marked, so that paths in it start from the working directory."""
    if isinstance(value, str | os.PathLike):
        return OverrideText(os.fspath(value))
    if type(value) is dict:
        return {key: _marked(item) for key, item in value.items()}
    return [_marked(item) for item in value] if isinstance(value, list | tuple) else value


def _set(node: Any, parts: list[str], value: Any, key: str, table: str) -> Any:
    """A copy of `node`, which lies in the top-level `table`, with the value set below it."""
    if not parts:
        return value
    replaces_list = table == "stations" and parts in (["file"], ["table"])
    if isinstance(node, list | tuple) and not replaces_list:
        return _set_items(list(node), parts, value, key, table)
    entries, head = _table(node), parts[0]
    child = entries.get(head, [] if not table and head in _LISTS else None)
    if value is None and len(parts) == 1:
        entries.pop(head, None)
        return entries
    if table == "stations" and key.count(".") > 1 and _names_a_station(entries, parts):
        raise InputError(f"Cannot set {key}: the stations come from a file. Change them there.")
    entries[head] = _set(child, parts[1:], value, key, table or head)
    groups = _RIVALS.get(table, [])
    if "columns" not in key.split(".") and any(head in group for group in groups):
        for rival in set().union(*(group for group in groups if head not in group)):
            entries.pop(rival, None)
    return entries


def _names_a_station(entries: dict[str, Any], parts: list[str]) -> bool:
    from_file = entries.get("file") is not None or entries.get("table") is not None
    return from_file and len(parts) > 1 and parts[0] not in ("columns", "where")


def _set_items(items: list[Any], parts: list[str], value: Any, key: str, table: str) -> list[Any]:
    chosen, rest = _choose(items, parts, key, table)
    if value is None and not rest:
        return [item for position, item in enumerate(items) if position not in chosen]
    for position in chosen:
        items[position] = _set(items[position], rest, value, key, table)
    return items


def _choose(
    items: list[Any], parts: list[str], key: str, table: str
) -> tuple[list[int], list[str]]:
    """The positions that the key's next parts pick, and the parts left over."""
    names = [str(_table(item).get("name", position)) for position, item in enumerate(items)]
    for length in range(len(parts), 0, -1):  # A name may hold dots of its own.
        if (position := find_as_seen(".".join(parts[:length]), names)) is not None:
            return [position], parts[length:]
    head = parts[0]
    if head == "*":
        return list(range(len(items))), parts[1:]
    if head in map(str, range(len(items))):
        return [int(head)], parts[1:]
    group = head.rpartition(" ")[0]
    if table == "units" and group in names:
        raise InputError(
            f"Cannot set {key}: units made by `count` are all alike. Set units.{group} for all "
            "of them, or give this one its own [[units]] table."
        )
    known = f" There are: {listing(map(repr, names))}." if names else " There are none."
    raise InputError(f"Cannot set {key}: {table} has no {head!r}.{suggest(head, names) or known}")
