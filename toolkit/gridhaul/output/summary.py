"""What is said of a plan as a whole, wherever it is shown, and its form in JSON."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridhaul.common.wording import figure

INVALID_NOTICE = "INVALID PLAN: it breaks rules in its audit and must not be run."
SYNTHETIC_NOTICE = "The feeder is synthetic, not the real network."

_COUNTED = ", counting the whole energy bill and the batteries' final charge"

ENDINGS = {
    "within_gap": "proven within the gap asked for",
    "finished": "the search found nothing better",
    "stopped": "stopped early, so this is the best plan found by then",
    "invalid": "it failed its audit and must not be run",
}

# The ledger's figures that are shown beside the cost: each key's label, unit and decimals.
_FIGURES = {
    "loss_kwh": ("Feeder loss", "kWh", 0),
    "drive_km": ("Driving", "km", 1),
    "drive_kwh": ("Driving energy", "kWh", 0),
    # The "losses" objective does not price these two.
    "conversion_loss_kwh": ("Conversion loss", "kWh", 0),
    "battery_drain_kwh": ("Net battery drain", "kWh", 0),
    "source_kwh": ("Bought at the substation", "kWh", 0),
    "voltage_min_pu": ("Lowest voltage", "pu", 3),
    "voltage_max_pu": ("Highest voltage", "pu", 3),
    "loading_max_percent": ("Highest loading", "%", 0),
}
# These are shown only where jobs or outages give rise to them.
_UNSERVED = {
    "unserved_kwh": ("Unserved load", "kWh", 0),
    "customer_hours_lost": ("Customer hours lost", "", 0),
    "backup_kwh": ("From backup generators", "kWh", 0),
}
# These are shown only where the controls move.
_OPERATIONS = {
    "tap_operations": ("Tap operations", "", 0),
    "capacitor_operations": ("Capacitor operations", "", 0),
}


class MainFigure(NamedTuple):
    """A row of the table that sums up a plan. None is a figure that is not known."""

    label: str
    unit: str
    decimals: int
    with_storage: float | None
    without_storage: float | None


def main_figures(summary: Mapping[str, Any], *, but: Collection[str]) -> list[MainFigure]:
    """The cost and the other figures, with storage and without, but for the keys in `but`."""
    shown = {"cost": ("Cost", summary["currency"], 2)}
    if has_peak_cost(summary):
        shown["peak_cost"] = ("Of which peak charge", summary["currency"], 2)
        shown["peak_kw"] = ("Peak drawn", "kW", 0)
    shown |= _not_zero(summary, _UNSERVED) | _FIGURES | _not_zero(summary, _OPERATIONS)
    return [
        MainFigure(label, unit, decimals, summary.get(key), summary.get(f"{key}_without_storage"))
        for key, (label, unit, decimals) in shown.items()
        if key not in but
    ]


def _not_zero(summary: Mapping[str, Any], rows: dict[str, Any]) -> dict[str, Any]:
    return {
        key: row
        for key, row in rows.items()
        if summary.get(key) or summary.get(f"{key}_without_storage")
    }


def file_title(summary: Mapping[str, Any]) -> str:
    """The plan's name as an exported file gives it, which says if the plan is invalid."""
    return f"INVALID {summary['name']}" if summary["status"] == "invalid" else summary["name"]


def file_notices(summary: Mapping[str, Any]) -> list[str]:
    """What an exported file must say of the plan: that it is invalid, or its feeder synthetic."""
    notices = [INVALID_NOTICE] if summary["status"] == "invalid" else []
    return [*notices, SYNTHETIC_NOTICE] if summary["feeder_synthetic"] else notices


def has_peak_cost(summary: Mapping[str, Any]) -> bool:
    """Whether a peak is paid for, with storage or without."""
    return bool(summary["peak_cost"] or summary["peak_cost_without_storage"])


def cost_sentence(summary: Mapping[str, Any]) -> str:
    """Cost 66.80 EUR, against 114.93 EUR without storage."""
    cost, without = (
        figure(summary[key], summary["currency"], 2) for key in ("cost", "cost_without_storage")
    )
    return f"Cost {cost}, against {without} without storage"


def loses_money(summary: Mapping[str, Any]) -> bool:
    """Whether the owner ends the day poorer, at the two decimals that reports have."""
    return summary["net_saving"] is not None and round(summary["net_saving"], 2) < 0


def net_sentence(summary: Mapping[str, Any]) -> str:
    """The net saving in words, or "" where it is a gain that equals the saving in cost."""
    net, cost = summary["net_saving"], summary["cost"]
    if net is None or cost is None:
        return ""
    amount = figure(net, summary["currency"], 2)
    equals_saving = round(net - (summary["cost_without_storage"] - cost), 2) == 0
    counting = "" if equals_saving else _COUNTED
    if loses_money(summary):
        return f"The day loses money: its net saving is {amount}{counting}."
    return "" if equals_saving else f"The net saving is {amount}{counting}."


def margins_sentence(summary: Mapping[str, Any]) -> str:
    """The plan's margins and what they cost, or "" if it has none."""
    shares = [f"{key} {100 * share:g}%" for key, share in summary["margins"].items() if share]
    if not shares:
        return ""
    margins, cost = f"The margins ({', '.join(shares)})", summary["margin_cost"]
    if cost is None:
        return f"{margins} are kept. What they cost was not measured."
    amount = figure(cost, summary["currency"], 2)
    return f"{margins} cost {amount}, against the plan found without them."


def json_ready(value: Any) -> Any:
    """Nested values as strict JSON has them: plain types, and None for NaN and infinity."""
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
