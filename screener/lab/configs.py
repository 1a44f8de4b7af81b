"""A config laid over a batch's own settings, for one command."""

from collections.abc import Sequence

from screener.errors import ScreenerError
from screener.files.source import Pathlike
from screener.settings import Settings

FIXED_AT_START = (
    "confirm_positives",
    "invalid_repeats",
    "plate_size",
    "controls",
    "analyte_names",
    "require_scans",
    "second_reviewer",
)


def with_config(
    settings: Settings, config: Pathlike | None, fixed: Sequence[str] = FIXED_AT_START
) -> Settings:
    if config is None:
        return settings
    from screener.readers.config import load_config

    changed = load_config(config, settings)
    for name in fixed:
        if getattr(changed, name) != getattr(settings, name):
            raise ScreenerError(
                f"{config} changes {name.replace('_names', 's')}, which was fixed when the batch "
                "started. Take it out, and give it to 'screener plan' next time."
            )
    return changed
