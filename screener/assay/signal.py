"""Tell whether one row shows a target, whichever test it may belong to."""

from screener.assay.reading import Reading
from screener.assay_settings import Assay
from screener.panel import Result
from screener.settings import Settings


def shows_signal(reading: Reading, settings: Settings) -> bool:
    """Return whether the row shows a target, for a pool or for a single sample.

    That is a Ct within the cut-off, a value at or above the limit, or a positive in words. The
    internal control does not count, and nor does a target that the assay leaves out.
    """
    assay = settings.assay or Assay()
    for name, ct in reading.cts.items():
        for target in _targets_meant(name, settings):
            cutoffs = [assay.cutoff(target, pooled=pooled) for pooled in (True, False)]
            if ct and ct <= max(filter(None, cutoffs), default=ct):
                return True
    targets = _targets_meant(reading.target, settings)
    if value := reading.measured_value:
        limits = [assay.limits(name, pooled=pooled) for name in targets for pooled in (True, False)]
        if any(each and value.highest >= each.positive_at for each in limits):
            return True
    return bool(targets) and reading.result is Result.POSITIVE


def _targets_meant(name: str, settings: Settings) -> list[str]:
    """Return the assay's targets that a row under this name may be about."""
    targets = [target for names in settings.targets.values() for target in names]
    if not targets:
        return [name]
    if not name:
        return targets
    return [
        target
        for analyte, names in settings.targets.items()
        for target in names
        if name.casefold() in (analyte.casefold(), target.casefold())
    ]
