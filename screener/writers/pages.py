"""Renders HTML pages that need no other file, and in which users' text is escaped."""

import re
from datetime import datetime
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from screener._version import __version__
from screener.text import counted, visible
from screener.views import messages


def render(template: str, **content: Any) -> str:
    """Return the HTML of a template, filled in with the content."""
    return _templates().get_template(template).render(version=__version__, **content)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("screener.writers"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters |= {
        "counted": counted,
        "call": messages.describe_call,
        "when": messages.format_time,
    }
    return environment


def local_time(moment: datetime) -> str:
    """Format a time in this computer's zone, such as 2025-07-01 09:30:00 CEST (UTC+02:00)."""
    local = moment.astimezone()
    clock = f"{local:%Y-%m-%d %H:%M:%S}"
    offset = f"{local:%z}"
    name = local.tzname() or ""
    if name == "UTC":
        return f"{clock} UTC"
    zone = f"UTC{offset[:3]}:{offset[3:5]}"
    # Show only an abbreviation. Windows has long names for its zones, and some zones have none.
    return f"{clock} {name} ({zone})" if re.fullmatch("[A-Z]{3,5}", name) else f"{clock} {zone}"
