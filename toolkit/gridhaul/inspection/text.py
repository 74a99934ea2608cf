"""An inspection in words."""

from collections import Counter
from typing import Any

import pandas as pd

from gridhaul.common.timeline import Timeline
from gridhaul.common.wording import Clock, aligned, listing


def describe(summary: dict[str, Any]) -> str:
    """What was read, the stations' links, and every guess. Warnings are left to the caller."""
    lines = [summary["name"], ""]
    lines += [f"{topic:<12}{finding}" for topic, finding in findings(summary)]
    lines += ["", *_station_table(summary["stations"])]
    if summary["islands"]:
        lines += ["", *_island_table(summary)]
    if summary["guesses"]:
        lines += ["", "How the inputs were understood"]
        lines += [f"- {guess}" for guess in summary["guesses"]]
    return "\n".join(lines)


def findings(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The main facts, each under its topic."""
    roads, series = summary["roads"], summary["series"]
    start = pd.Timestamp(summary["start"])
    west, south, east, north = roads["bounds"]
    per_mwh = f"{summary['currency']} per MWh".strip()
    found = [
        (
            "Time",
            f"{summary['steps']} x {summary['step_minutes']:g} minutes "
            f"from {start:%Y-%m-%d %H:%M}, {summary['timezone']}",
        ),
        (
            "Roads",
            f"{roads['nodes']:,} nodes, {roads['edges']:,} edges; "
            f"lon {west:.3f} to {east:.3f}, lat {south:.3f} to {north:.3f}",
        ),
        ("Feeder", _feeder(summary["feeder"])),
        ("Load", _spread(series["load"], "times the file's")),
        ("Price", _spread(series["price"], per_mwh)),
    ]
    if summary["without_storage"]:
        found.append(("No storage", _day(summary["without_storage"])))
    found.append(("Fleet", _fleet(summary["units"])))
    for job in summary["jobs"]:
        need = f"{job['demand_kwh']:,.0f} kWh, up to {job['peak_kw']:,.0f} kW"
        found.append(("Job", f"{job['name']} at {job['station']}: {need}"))
    return found


def _feeder(feeder: dict[str, Any]) -> str:
    levels = ", ".join(f"{kv:g}" for kv in feeder["kv"])
    loss = "" if feeder["loss_kw"] is None else f", loss {feeder['loss_kw']:,.2f} kW"
    kind = "synthetic; " if feeder["synthetic"] else ""
    return f"{kind}{feeder['buses']:,} buses at {levels} kV; load {feeder['load_kw']:,.1f} kW{loss}"


def _spread(values: list[float], unit: str) -> str:
    if min(values) == max(values):
        return f"{values[0]:,.2f} {unit}"
    mean = sum(values) / len(values)
    return f"{min(values):,.2f} to {max(values):,.2f} {unit}, mean {mean:,.2f}"


def _day(day: dict[str, Any]) -> str:
    if day["voltage_min_pu"] is None:
        return "no source is in service"
    loading = day["loading_max_percent"]
    return (
        f"loss {day['loss_kwh']:,.0f} kWh; {day['voltage_min_pu']:.3f} to "
        f"{day['voltage_max_pu']:.3f} pu"
        + ("" if loading is None else f"; loading up to {loading:.0f}%")
    )


def _fleet(units: list[dict[str, Any]]) -> str:
    sizes = Counter((unit["power_kw"], unit["energy_kwh"]) for unit in units)
    return "; ".join(
        f"{count} x {power_kw:,g} kW, {energy_kwh:,g} kWh"
        for (power_kw, energy_kwh), count in sizes.items()
    )


def _station_table(stations: list[dict[str, Any]]) -> list[str]:
    if not stations:
        return ["There are no stations. `gridhaul site` chooses where to put some."]
    rows = [("Station", "Bus", "kV", "Lon", "Lat", "To road", "To bus")]
    for station in stations:
        to_bus_m = station["bus_distance_m"]
        rows.append(
            (
                station["name"],
                station["bus"],
                f"{station['kv']:.4g}",
                f"{station['lon']:.5f}",
                f"{station['lat']:.5f}",
                f"{station['road_distance_m']:,.0f} m",
                "unknown" if to_bus_m is None else f"{to_bus_m:,.0f} m",
            )
        )
    return aligned(rows, "llrrrrr")


def _island_table(summary: dict[str, Any]) -> list[str]:
    start = pd.Timestamp(summary["start"]).tz_convert(summary["timezone"])
    clock = Clock(Timeline(start, summary["step_minutes"], summary["steps"]).edges)
    rows: list[tuple[str, ...]] = [
        ("Island", "From", "To", "Buses", "Peak kW", "kWh", "Cut off by", "Can be lit from")
    ]
    for island in summary["islands"]:
        span = (pd.Timestamp(island[key]).tz_convert(start.tz) for key in ("start", "end"))
        rows.append(
            (
                island["name"],
                *map(clock, span),
                f"{island['buses']:,}",
                f"{island['peak_kw']:,.0f}",
                f"{island['demand_kwh']:,.0f}",
                listing(island["outages"], 3),
                listing([*island["stations"], *island["backup_generators"]], 4) or "nowhere",
            )
        )
    return aligned(rows, "lllrrrll")
