"""Put a dilution study into words, so that the terminal and the pages show it alike."""

from screener.design.dilution import ENOUGH_POSITIVES, USUAL_SIZES, DilutionStudy, PoolSizeFigures
from screener.design.wording import format_share, percent
from screener.text import counted

_ROUND_SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
DEEPER_DESIGNS_NOTE = (
    "The planner multiplies the sensitivities along a sample's path, whereas a weak sample is "
    "missed in its largest pool or not at all. So beyond two stages, its figure errs low."
)


def conclusion(study: DilutionStudy) -> list[str]:
    """Return sentences that say which pool size the study supports, and how firmly."""
    sizes, largest, required = study.pool_sizes, study.largest_pool, percent(study.min_agreement)
    if largest == 1:
        return [f"Do not pool: no pool size finds {required} of the positives.", _limit(study)]
    figures = sizes[largest - 1]
    of_target = f" of {figures.target}" if len(study.targets) > 1 else ""
    sentences = [
        f"Pool at most {largest} samples.",
        f"Pools of {largest} would still find {figures.found:,} of "
        f"{counted(figures.positives, 'positive')}{of_target}: "
        f"{format_share(figures.agreement, 1)} (95% interval {format_interval(figures)}), where "
        f"{required} is required.",
        _limit(study),
    ]
    if figures.positives < ENOUGH_POSITIVES:
        sentences.insert(1, "There are too few positives to rely on that.")
    if figures.interval[0] < study.min_agreement:
        firm = 1
        while firm < largest and sizes[firm].interval[0] >= study.min_agreement:
            firm += 1
        if firm > 1:
            sentences.append(f"The whole interval is above {required} only up to pools of {firm}.")
        else:
            sentences.append(f"Even for pools of 2, the interval reaches below {required}.")
    return sentences


def _limit(study: DilutionStudy) -> str:
    """Return a sentence that says why the next larger size is not supported."""
    sizes = study.worst_target.pool_sizes
    if study.largest_pool == len(sizes):
        return "Larger pools were not studied: that needs pairs of their size."
    failed = sizes[study.largest_pool]
    of_target = f" for {failed.target}" if len(study.targets) > 1 else ""
    if failed.observed and failed.ruled_out_by_pairs(study.min_agreement):
        found = f"{failed.observed.found} of {failed.observed.pairs}"
        return f"Real pools of {failed.size} found only {found}{of_target}."
    return f"Pools of {failed.size} would find {format_share(failed.agreement, 1)}{of_target}."


def format_interval(figures: PoolSizeFigures) -> str:
    """Return the interval of the agreement, such as "83.3% to 86.8%"."""
    return " to ".join(format_share(end, 1) for end in figures.interval)


def shift_origin(figures: PoolSizeFigures) -> str:
    """Return the word for where a size's shift comes from. A single test has no shift."""
    if figures.size == 1:
        return ""
    return "measured" if figures.measured else "estimated"


def sizes_to_show(study: DilutionStudy) -> list[PoolSizeFigures]:
    """Return the rows of a table: all sizes, or the ones that matter if there are many."""
    sizes = study.pool_sizes
    if len(sizes) <= USUAL_SIZES:
        return sizes
    wanted = {*_ROUND_SIZES, study.largest_pool, study.largest_pool + 1, len(sizes)}
    return [figures for figures in sizes if figures.size in wanted or figures.observed]
