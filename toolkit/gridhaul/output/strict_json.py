"""Makes values fit for JSON, which has no NaN and knows no numpy."""

import math
from typing import Any

import numpy as np


def json_ready(value: Any) -> Any:
    """Nested values as strict JSON has them: plain types, and None for NaN and infinity."""
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
