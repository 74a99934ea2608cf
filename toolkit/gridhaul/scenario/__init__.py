"""What the user states: the scenario, and the tables and series that it names.

- The schema is `schema` and the `*_spec` modules. `loading` and `overrides` feed it, and
  `findings` words its errors.
- A file becomes a `Table` through `text_files`, `cells`, `headers` and `decimals`.
- `dates` times its rows, through `time_columns`, `zones`, `time_cells`, `stamps` and
  `calendar_days`. `spans` reads their ends.
- `series` joins a column to the planned steps, through `resampling` and `plausibility`.
- `station_list` reads stations, through `station_columns`, `layers`, `places` and `registers`.
"""

from gridhaul.scenario.builtin import builtin_scenarios, copy_builtin
from gridhaul.scenario.dates import read_times
from gridhaul.scenario.feeder_spec import Feeder, Generator
from gridhaul.scenario.fleet_spec import Job, Unit
from gridhaul.scenario.jobs import job_demand_kw
from gridhaul.scenario.loading import load
from gridhaul.scenario.overrides import parse_value
from gridhaul.scenario.road_spec import Grid, Roads, Truck
from gridhaul.scenario.schema import Limits, Prices, Scenario
from gridhaul.scenario.series import read_profiles, read_series, series_span
from gridhaul.scenario.series_spec import Series, SeriesFile
from gridhaul.scenario.station_list import read_stations
from gridhaul.scenario.station_spec import Station, StationFile
from gridhaul.scenario.tables import Table, guard_text, read_table, unguard_text
from gridhaul.scenario.time_columns import TIME_HEADERS, find_time_columns
from gridhaul.scenario.time_spec import Time
from gridhaul.scenario.timeline import Timeline

__all__ = [
    "TIME_HEADERS",
    "Feeder",
    "Generator",
    "Grid",
    "Job",
    "Limits",
    "Prices",
    "Roads",
    "Scenario",
    "Series",
    "SeriesFile",
    "Station",
    "StationFile",
    "Table",
    "Time",
    "Timeline",
    "Truck",
    "Unit",
    "builtin_scenarios",
    "copy_builtin",
    "find_time_columns",
    "guard_text",
    "job_demand_kw",
    "load",
    "parse_value",
    "read_profiles",
    "read_series",
    "read_stations",
    "read_table",
    "read_times",
    "series_span",
    "unguard_text",
]
