"""Apply a config to a batch's own settings, for one command."""

from collections.abc import Iterable

from screener.errors import Hint, ScreenerError
from screener.files.source import Pathlike
from screener.plan import Plan
from screener.settings import Scope, Settings, settings_in


def settings_for_run(plan: Plan, settings: Settings | None) -> Settings:
    """Return the settings to start a plan with, if they keep its design and its floors."""
    settings = plan.run_settings(settings)
    if settings != plan.settings:  # The assay may be worse than the one that was planned for.
        from screener.design.accuracy import check_floors_met

        check_floors_met(plan, settings)
    return settings


def with_config(stored: Settings, config: Pathlike | None, used: Scope = Scope.BATCH) -> Settings:
    """Return the stored settings with those of the config laid over them.

    It is an error to change a setting that is fixed for the batch, if it has the scope `used`.
    """
    if config is None:
        return stored
    from screener.readers.config import load_config

    changed = load_config(config, stored)
    for name in _changed_names(stored, changed, settings_in(Scope.BATCH | used)):
        raise ScreenerError(
            f"{config} changes {name}, which was fixed when the batch started. Take it out of "
            "this config, and use it for the next plan.",
            Hint("plan", "SAMPLES", config=config),
        )
    return changed


def _changed_names(old: Settings, new: Settings, names: Iterable[str]) -> Iterable[str]:
    for name in names:
        # A command may give an analyte other targets. Only the analytes' names are fixed.
        attribute = "analyte_names" if name == "analytes" else name
        if getattr(old, attribute) != getattr(new, attribute):
            yield name
