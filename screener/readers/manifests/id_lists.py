"""Make a manifest from sample IDs that were scanned or typed, and come from no file."""

from collections import Counter
from collections.abc import Iterable

from screener.errors import Hint, ScreenerError, raise_problems
from screener.readers.manifests.manifest import Manifest
from screener.readers.manifests.mistakes import notes_on_likely_mistakes
from screener.readers.manifests.sample_ids import unsafe_id_problem
from screener.samples import MAX_SAMPLES, Sample, id_problem
from screener.settings import Settings
from screener.text import counted, listed, visible


def manifest_from_ids(ids: Iterable[str], settings: Settings) -> Manifest:
    """Return a manifest of these sample IDs, each with the prevalence of the settings as its risk.

    Every item is an ID. Text that may have a heading is for `read_manifest`.
    """
    names = [name.strip() for name in ([ids] if isinstance(ids, str) else ids)]
    if not 0 < len(names) <= MAX_SAMPLES:
        raise ScreenerError(
            f"The list has {counted(len(names), 'sample')}. A plan takes 1 to {MAX_SAMPLES:,}."
        )
    if settings.strata_columns:
        raise ScreenerError(
            f"The config keeps samples apart by {listed(settings.strata_columns)}, which a list of "
            "IDs does not give. Use a manifest that does."
        )
    if settings.prevalence is None:
        raise ScreenerError(
            "A list of IDs has no risks. Put the share of your samples that are positive into the "
            "config, as in 'prevalence: 0.05'.",
            Hint(prevalence="P"),
        )
    problems = [
        f"item {number}: {problem}"
        for number, name in enumerate(names, 1)
        if (problem := id_problem(name) or unsafe_id_problem(name))
    ]
    problems += [
        f"{visible(name)} is there {times:,} times. Each sample needs its own ID."
        for name, times in Counter(names).items()
        if name and times > 1
    ]
    raise_problems("The list of IDs", problems)
    samples = [Sample(name, settings.prevalence) for name in names]
    return Manifest(samples, list(notes_on_likely_mistakes(samples)), settings=settings)
