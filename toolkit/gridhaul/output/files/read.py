"""Opens a plan folder again, without the inputs that the plan came from."""

import json
import warnings
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from gridhaul.common.atomic import recover
from gridhaul.errors import GridhaulWarning, InputError
from gridhaul.notes import Notes
from gridhaul.output.columns import (
    FORMAT_VERSION,
    STORM_FILES,
    Summary,
    column_names,
    figures_from_steps,
    later_summary_keys,
)
from gridhaul.output.files.geopackage import has_edited_stations, read_geopackage
from gridhaul.output.tables import PlanTables, summary_timeline
from gridhaul.readers.table import Table, read_table

_SPREADSHEET_ROUNDING = 0.0051  # saving with two decimals is no edit
_REMEDY = "Restore the folder from a copy, or plan again."


def read_tables(folder: str | Path) -> PlanTables:
    """The plan in a folder, as it was audited. It warns of edits made since."""
    folder = Path(folder).expanduser()
    recover(folder)
    plan = read_audited(folder)
    for name in _edited_files(folder, plan):
        message = (
            f"{folder / name} was edited after the plan was audited. The plan is read as "
            "it was saved, without the edits. `gridhaul check` audits and prices the edited file."
        )
        warnings.warn(message, GridhaulWarning, stacklevel=3)
    if has_edited_stations(folder / "plan.gpkg"):
        message = (
            f"The stations in {folder / 'plan.gpkg'} were edited after the plan was audited. The "
            "plan is read without the edits. To plan with them, name that file as stations.file."
        )
        warnings.warn(message, GridhaulWarning, stacklevel=3)
    return plan


def read_audited(folder: Path) -> PlanTables:
    """The plan as summary.json and plan.gpkg have it, whatever dispatch.csv now says."""
    summary = _read_summary(folder)
    missing = [name for name in ("dispatch.csv", "plan.gpkg") if not (folder / name).is_file()]
    if missing:
        raise InputError(f"The plan in {folder} has lost {' and '.join(missing)}. {_REMEDY}")

    path = folder / "plan.gpkg"
    try:
        tables = read_geopackage(
            path, summary["timezone"], summary["format_version"], bool(summary["outages"])
        )
        _require_whole(tables, summary)
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged ({_cause(error)}). {_REMEDY}") from error

    summary |= figures_from_steps(summary, tables["steps"])  # type: ignore[typeddict-item]
    dispatch = pd.DataFrame(tables.pop("dispatch"))
    dispatch["time"] = summary_timeline(summary).times.as_unit("ns")[dispatch["step"]]
    return PlanTables(summary=summary, dispatch=dispatch, **tables)


def refuse_newer_format(folder: Path, version: int) -> None:
    """A later release's plan may keep to rules, or hold tables, that this one would miss."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"The plan in {folder} has format version {version}, and this Gridhaul reads up to "
            f"version {FORMAT_VERSION}. Upgrade Gridhaul to open it."
        )


def _read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the plan's folder, which has summary.json.")
    if not path.is_file():
        cause = "has no summary.json" if folder.is_dir() else "does not exist"
        raise InputError(f"{folder} {cause}. Give a folder that `gridhaul plan` wrote.")
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). {_REMEDY}") from error

    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is not a plan's summary: it has no format_version. {_REMEDY}")
    refuse_newer_format(folder, version)
    summary = later_summary_keys(summary) | summary
    wrong = [
        key
        for key, kind in get_type_hints(Summary).items()
        if not _is_a(summary.get(key, ()), kind)
    ]
    if wrong:
        raise InputError(f"{path} is damaged (missing or wrong: {', '.join(wrong)}). {_REMEDY}")
    try:
        summary_timeline(summary)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged (wrong start or timezone). {_REMEDY}") from error
    return summary


def _is_a(value: Any, kind: Any) -> bool:
    """Whether a value from JSON has a type of `Summary`, whatever its lists and dicts hold."""
    if isinstance(kind, UnionType):
        return any(_is_a(value, each) for each in get_args(kind))
    return isinstance(value, int | float if kind is float else get_origin(kind) or kind)


def _require_whole(tables: dict[str, pd.DataFrame], summary: Summary) -> None:
    steps = summary["steps"]
    rows = {
        "steps": (len(tables["steps"]), steps),
        "positions": (len(tables["dispatch"]), steps * len(tables["units"])),
        "bus_steps": (len(tables["bus_steps"]), steps * len(tables["buses"])),
        "line_steps": (len(tables["line_steps"]), steps * len(tables["lines"])),
    }
    for name, (found, due) in rows.items():
        if found != due:
            raise ValueError(f"{name} has {found} rows, where summary.json calls for {due}")
    if lost := set(tables["dispatch"]["station"]) - {"", *tables["stations"]["name"]}:
        raise ValueError(f"units stand at {min(lost)!r}, which is no longer among its stations")
    if not tables["steps"]["time"].equals(pd.Series(summary_timeline(summary).times)):
        raise ValueError("its times are not those of summary.json")


def _edited_files(folder: Path, plan: PlanTables) -> list[str]:
    """The CSV files that users may edit for `check`, and that now differ from the plan."""
    edited = ["dispatch.csv"] if _dispatch_differs(folder / "dispatch.csv", plan) else []
    if plan.summary["outages"]:
        for name, columns in STORM_FILES.items():
            if _storm_file_differs(folder / f"{name}.csv", getattr(plan, name)[columns]):
                edited.append(f"{name}.csv")
    return edited


def _dispatch_differs(path: Path, plan: PlanTables) -> bool:
    table = read_table(path, Notes(), expect=("unit", "step", "station", "p_kw"))
    if len(table) != len(plan.dispatch):
        raise InputError(
            f"{path} has {len(table)} rows, and the plan has {len(plan.dispatch)}: one for each "
            f"unit and step. {_REMEDY}"
        )
    texts = column_names("dispatch", "text", version=plan.summary["format_version"])
    figures = [name for name in column_names("dispatch", "number") if table.find(name)]
    return _differs(table, plan.dispatch, texts, figures)


def _storm_file_differs(path: Path, audited: pd.DataFrame) -> bool:
    """For served.csv or generators.csv, whose third column names a load or a generator."""
    if not path.is_file():
        return True
    texts, figures = [audited.columns[2]], list(audited.select_dtypes(float))
    needed = ("step", *texts, *figures)
    table = read_table(path, Notes(), expect=needed)
    if len(table) != len(audited) or not all(map(table.find, needed)):
        return True
    return _differs(table, audited, texts, figures)


def _differs(table: Table, audited: pd.DataFrame, texts: list[str], figures: list[str]) -> bool:
    """Whether a file says something else in these columns. Sorting or saving it is no edit."""
    columns: dict[str, Any] = {name: table.text(table.require(name)) for name in texts}
    columns |= {name: table.numbers(table.require(name)) for name in ("step", *figures)}
    keys = ["step", *texts]
    stated, saved = (rows.sort_values(keys) for rows in (pd.DataFrame(columns), audited))
    same_figures = np.allclose(
        stated[figures], saved[figures], rtol=0, atol=_SPREADSHEET_ROUNDING, equal_nan=True
    )
    return not (np.array_equal(stated[keys], saved[keys]) and same_figures)


def _cause(error: Exception) -> str:
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
