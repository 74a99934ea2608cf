"""Fills the HTML templates in `templates/`. Every value is escaped, so names stay text."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from gridhaul.common.wording import counted, figure
from gridhaul.output import style
from gridhaul.output.summary import INVALID_NOTICE, SYNTHETIC_NOTICE

if TYPE_CHECKING:
    import jinja2


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def template_environment(package: str) -> jinja2.Environment:
    """For the `templates/` of a package. It escapes every value, and refuses an unknown name."""
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@cache
def _environment() -> jinja2.Environment:
    environment = template_environment("gridhaul.output.pages")
    environment.filters |= {"figure": figure, "counted": counted}
    environment.globals |= {
        "style": style,
        "invalid_notice": INVALID_NOTICE,
        "synthetic_notice": SYNTHETIC_NOTICE,
    }
    return environment
