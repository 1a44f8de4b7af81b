"""Check and tidy the text that callers pass in."""

import getpass
from collections.abc import Collection, Iterable

from screener.errors import Hint, ScreenerError
from screener.text import visible

OneOrMoreIds = str | Iterable[str]  # One sample ID, or several.


def required_text(text: str, what: str) -> str:
    """Return a reason or a name in a form that can be stored. `what` names it in the error."""
    if not text.strip():
        raise ScreenerError(f"The {what} is empty. The audit trail needs it.")
    return text.strip().encode(errors="backslashreplace").decode()


def normalize_id(text: str) -> str:
    """Return a test's ID or a plate's name as it is stored. Its letter case never matters."""
    return visible(text.strip().upper())


def unique_ids(samples: OneOrMoreIds) -> Collection[str]:
    """Return the sample IDs in their order, each once."""
    return [samples] if isinstance(samples, str) else list(dict.fromkeys(samples))


def operator_name(name: str | None) -> str:
    """Return the name for the audit trail. The default is the user's login."""
    try:
        return required_text(getpass.getuser() if name is None else name, "operator's name")
    except (OSError, KeyError, ImportError):
        raise ScreenerError(
            "Your login has no name. Give the operator's name.", Hint(operator="NAME")
        ) from None
