"""Writes a dilution study as a report of one page, and as a config for planning."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from markupsafe import Markup

from screener.design import wording
from screener.design.dilution import DilutionStudy
from screener.errors import ScreenerError
from screener.files import yamlfile
from screener.files.output import pending_files
from screener.files.source import Pathlike, each_path
from screener.text import counted, listed, visible
from screener.views import dilution as study_words
from screener.writers.pages import render
from screener.writers.reports.comparison import Axis, round_ticks

# The edges of each plot, within a drawing of 400 by 200.
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 388, 22, 162


def save_dilution(
    study: DilutionStudy,
    paths: Pathlike | Sequence[Pathlike],
    inputs: Iterable[Pathlike] = (),
    *,
    dry_run: bool = False,
) -> None:
    """Write the report to each .html path and the config to each .yaml path, or else nothing.

    Neither the study's own files nor `inputs` are ever overwritten.
    """
    protected = [Path(name) for name in (*study.files, *inputs) if Path(name).exists()]
    outputs = []
    for path in map(Path, each_path(paths)):
        if path.exists() and any(map(path.samefile, protected)):
            raise ScreenerError(f"{path} is an input of this command. Choose another name.")
        if path.suffix.lower() in (".html", ".htm"):
            outputs.append((path, _report(study)))
        elif path.suffix.lower() in (".yaml", ".yml"):
            _refuse_losing_settings(path, study)
            outputs.append((path, _config(study)))
        else:
            raise ScreenerError(
                f"{path} is neither a report nor a config. End its name in .html or .yaml."
            )
    if not dry_run:
        with pending_files() as files:
            for path, text in outputs:
                files.write(path, text.encode())


def ct_histogram(study: DilutionStudy) -> Markup:
    """Return an SVG chart of the worst target's Cts, which marks those that pooling would lose."""
    target = study.worst_target
    # If no size is supported, the chart shows what the smallest pool would lose.
    figures = target.pool_sizes[max(study.largest_pool, 2) - 1]
    totals = Counter(map(math.floor, target.cts))
    lost = Counter(map(math.floor, target.cts[figures.found :]))
    last_found = target.pool_cutoff - figures.shift
    low = min(min(totals), last_found - 1)
    high = max(target.cutoff, last_found) + 1
    return _draw(
        "ct_histogram.svg",
        x=Axis(round_ticks(min(low, high - 10), high), _LEFT, _RIGHT),
        y=Axis(round_ticks(0, max(10, *totals.values())), _BOTTOM, _TOP),
        target=target,
        figures=figures,
        totals=totals,
        lost=lost,
        last_found=last_found,
    )


def agreement_chart(study: DilutionStudy) -> Markup:
    """Return an SVG chart of the share of the positives that each pool size would find."""
    sizes = study_words.sizes_to_show(study)
    lowest = min(study.min_agreement, 0.9, *(figures.interval[0] for figures in sizes))
    return _draw(
        "agreement_chart.svg",
        x=Axis([-0.5, len(sizes) - 0.5], _LEFT, _RIGHT),
        y=Axis(round_ticks(lowest, 1), _BOTTOM, _TOP),
        sizes=sizes,
        study=study,
    )


def _draw(template: str, **content: object) -> Markup:
    return Markup(render(template, words=wording, **content))


def _report(study: DilutionStudy) -> str:
    return render(
        "dilution.html",
        study=study,
        files=[(Path(name).name, digest) for name, digest in study.files.items()],
        today=date.today(),
        histogram=ct_histogram(study),
        agreement_chart=agreement_chart(study),
        words=wording,
        study_words=study_words,
    )


def _config(study: DilutionStudy) -> str:
    """Return the text of a config, with comments that say what its figures rest on."""
    target = study.worst_target
    single = wording.percent(study.single_sensitivity or 1)
    assumed = "" if study.single_sensitivity else ", since none was given"
    of_target = f" of {visible(target.name)}" if target.name else ""
    comments = [
        f"From a dilution study of {counted(len(target.cts), 'positive')}{of_target}, with a "
        f"required agreement of {wording.percent(study.min_agreement)}.",
        f"It holds for a Ct cut-off of {target.cutoff:g} in single tests, and "
        f"{target.pool_cutoff:g} in pools.",
        f"Each figure is that pool size's agreement times a single test's sensitivity, which is "
        f"taken as {single}{assumed}.",
        study_words.DEEPER_DESIGNS_NOTE,
    ]
    lines = textwrap.wrap(" ".join(comments), 80, initial_indent="# ", subsequent_indent="# ")
    return "\n".join([*lines, yamlfile.dump(study.config)])


def _refuse_losing_settings(path: Path, study: DilutionStudy) -> None:
    """Refuse to replace a config that has settings which the study does not give."""
    if not path.is_file() or not path.stat().st_size:
        return
    others = yamlfile.load(path, lambda data: list(data) if isinstance(data, dict) else [])
    if lost := [name for name in others if name not in study.config]:
        raise ScreenerError(
            f"{path} has other settings, which would be lost: {listed(lost, 4)}. Choose another "
            "name, and copy the new lines into it."
        )
