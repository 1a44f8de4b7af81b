"""Prints a dilution study."""

from screener.cli import console
from screener.design.dilution import DilutionStudy
from screener.design.wording import format_share
from screener.views import dilution as study_words


def print_dilution(study: DilutionStudy) -> None:
    """Print the pool size that a study supports, and the figures of each size."""
    console.print_wrapped(" ".join(study_words.conclusion(study)))
    console.print_line()
    several = len(study.targets) > 1
    rows = [
        [
            figures.size,
            f"{figures.shift:.2f}",
            study_words.shift_origin(figures),
            f"{figures.lost:,}",
            format_share(figures.agreement, 1),
            study_words.format_interval(figures) if figures.size > 1 else "",
            figures.target if several and figures.size > 1 else "",
            "largest" if figures.size == study.largest_pool else "",
        ]
        for figures in study_words.sizes_to_show(study)
    ]
    target = "Worst target" if several else ""
    console.print_table(
        [">Pool", ">Shift", "", ">Lost", ">Found", "95% interval", target, ""], rows
    )
    console.print_line()
    if several:
        largest = (f"{name} {each.largest_pool}" for name, each in study.targets.items())
        console.print_wrapped(f"The largest pool for each target: {', '.join(largest)}.")
    console.print_wrapped(
        "The shift is the delay in cycles. The Cts must come from single testing, since pools "
        "leave out the weakest. This is a calculation, not a clinical or regulatory validation."
    )
