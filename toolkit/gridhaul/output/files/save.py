"""Writes the plan folder."""

import json
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from gridhaul.errors import InputError
from gridhaul.output.columns import STORM_FILES, column_names
from gridhaul.output.files.csv_file import write_csv
from gridhaul.output.files.exports import FORMATS
from gridhaul.output.files.folder import check_folder, write_folder
from gridhaul.output.files.geopackage import write_geopackage
from gridhaul.output.files.read import read_audited
from gridhaul.output.summary import INVALID_NOTICE
from gridhaul.output.tables import PlanTables

_KIND = "plan"
_FILES = (
    "summary.json",
    "dispatch.csv",
    "trips.csv",
    "stations.csv",
    "plan.gpkg",
    "map.html",
    "chart.png",
)
_STORM_FILES = tuple(f"{name}.csv" for name in STORM_FILES)
_INVALID = "INVALID.txt"
_RUN_SHEETS = "run_sheets"
_LONGEST_NAME = 40


def check_plan_folder(
    folder: str | Path,
    units: Sequence[str] = (),
    inputs: Sequence[Path] = (),
    *,
    storm: bool = False,
) -> None:
    """Raise InputError now, before the solve, if a plan of these units could not be saved."""
    names = [*_FILES, _INVALID, *_run_sheet_files(units), *(_STORM_FILES if storm else ())]
    check_folder(folder, _KIND, names, outdates=FORMATS, recognise=_copied_plan, inputs=inputs)


def save_plan(plan: PlanTables, folder: str | Path) -> Path:
    """Write the plan in place of any earlier one, and of the exports made of that one."""
    from gridhaul.output.charts.plan_chart import plan_chart
    from gridhaul.output.map import plan_map
    from gridhaul.output.pages.run_sheet import run_sheet

    units = list(plan.units["name"])
    with write_folder(folder, _KIND, outdates=FORMATS, recognise=_copied_plan) as stage:
        summary = json.dumps(plan.summary, indent=2, ensure_ascii=False, allow_nan=False)
        (stage / "summary.json").write_text(summary + "\n", encoding="utf-8")
        write_csv(plan.dispatch, stage / "dispatch.csv")
        write_csv(plan.trips[column_names("trips", "text", "time", "number")], stage / "trips.csv")
        write_csv(plan.stations.drop(columns="geometry"), stage / "stations.csv")
        if plan.summary["outages"]:
            for name, columns in STORM_FILES.items():
                write_csv(getattr(plan, name)[columns], stage / f"{name}.csv")
        write_geopackage(plan, stage / "plan.gpkg")
        plan_map(plan).save(stage / "map.html")
        # The lightest compression is several times as quick, for a file a fifth larger.
        plan_chart(plan).savefig(
            stage / "chart.png", format="png", pil_kwargs={"compress_level": 1}
        )

        (stage / _RUN_SHEETS).mkdir()
        for unit, name in zip(units, _run_sheet_files(units), strict=True):
            (stage / name).write_text(run_sheet(plan, unit), encoding="utf-8")
        if not plan.valid:
            lines = [INVALID_NOTICE, "", *(fault["message"] for fault in plan.summary["faults"])]
            (stage / _INVALID).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path(folder).expanduser()


def _copied_plan(folder: Path) -> list[str]:
    """The files of a whole plan that was copied without its record. Any less may be the user's."""
    if not all((folder / name).is_file() for name in _FILES):
        return []
    try:
        plan = read_audited(folder)
    except InputError:
        return []
    # A station list is the one file that a user is likely to have under the same name.
    if b"road_distance_m" not in (folder / "stations.csv").read_bytes():
        return []
    sheets = _run_sheet_files(list(plan.units["name"]))
    storm = _STORM_FILES if plan.summary["outages"] else ()
    return [*_FILES, *storm, *sheets, *([] if plan.valid else [_INVALID])]


def _run_sheet_files(units: Sequence[str]) -> list[str]:
    """The unit's number makes each name distinct. Of its name only plain letters are trusted."""
    files = []
    for number, unit in enumerate(units, start=1):
        plain = unicodedata.normalize("NFKD", unit).encode("ascii", "ignore").decode()
        words = re.findall("[a-z0-9]+", plain[:_LONGEST_NAME].lower())
        files.append(f"{_RUN_SHEETS}/{'-'.join([f'{number:02}', *words])}.html")
    return files
