"""HTML pages. Each stands alone, and users' text stays text in it."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from screener._version import __version__
from screener.errors import counted, visible
from screener.rules import story


def render(template: str, **content: Any) -> str:
    pages = Environment(
        loader=PackageLoader("screener.writers"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    pages.filters |= {"counted": counted, "call": story.call_in_words, "when": story.time_in_words}
    return pages.get_template(template).render(version=__version__, **content)
