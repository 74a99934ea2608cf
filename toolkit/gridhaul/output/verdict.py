"""What is said of a plan as a whole, wherever it is shown."""

from typing import Any

from gridhaul.wording import figure

INVALID_NOTICE = "INVALID PLAN: it breaks rules in its audit and must not be run."

ENDINGS = {
    "within_gap": "proven within the gap asked for",
    "finished": "the search found nothing better",
    "stopped": "stopped early, so this is the best plan found by then",
    "invalid": "it failed its audit and must not be run",
}


def cost_sentence(summary: dict[str, Any]) -> str:
    """Cost 66.80 EUR, against 114.93 EUR without storage."""
    cost, without = (
        figure(summary[key], summary["currency"], 2) for key in ("cost", "cost_without_storage")
    )
    return f"Cost {cost}, against {without} without storage"
