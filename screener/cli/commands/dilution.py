"""The `dilution` command, which finds a pool size from a lab's own Ct values."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import screener
from screener import validate
from screener.assay_settings import Assay
from screener.cli import console, options
from screener.cli.output.dilution import print_dilution
from screener.design.dilution import DEFAULT_MIN_AGREEMENT
from screener.design.wording import percent
from screener.errors import Hint, ScreenerError
from screener.settings import Settings
from screener.text import listed


def dilution(
    cts: Annotated[
        list[Path],
        Argument(
            metavar="CTS",
            help="The Cts of single tests: tables with a column 'ct', or instruments' exports.",
        ),
    ],
    pairs: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table with the columns pool_size, single_ct and pool_ct."),
    ] = None,
    ct_cutoff: Annotated[
        str | None, Option(metavar="X", help="The highest Ct at which a single test is positive.")
    ] = None,
    pool_ct_cutoff: Annotated[
        str | None, Option(metavar="X", help="The same for a pool, if it differs.")
    ] = None,
    sensitivity: Annotated[
        str | None, Option(metavar="X", help="The sensitivity of a single test, for the config.")
    ] = None,
    min_agreement: Annotated[
        str, Option(metavar="X", help="The share of the positives that pools must still find.")
    ] = percent(DEFAULT_MIN_AGREEMENT),
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write a report (.html) or a config (.yaml). Repeatable.",
        ),
    ] = None,
    config: options.Config = None,
    sheet: options.SheetName = None,
    encoding: options.Encoding = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the figures, and write nothing.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Find the largest pool that still finds enough of your positives."""
    settings = options.settings_from(config, sensitivity=sensitivity, encoding=encoding)
    settings = _with_cutoffs(settings, ct_cutoff=ct_cutoff, pool_ct_cutoff=pool_ct_cutoff)
    required = validate.chance(min_agreement, ("--min-agreement",))
    study = screener.dilution(
        screener.read_cts(cts, settings, sheet, pairs=pairs), settings, required
    )
    files = list(map(str, output or ()))
    if files:
        screener.save_dilution(study, files, [config] if config else [], dry_run=dry_run)

    if as_json:
        console.print_json(study.as_dict() | {"dry_run": dry_run, "files": files})
    else:
        print_dilution(study)
        if not files:
            console.print_wrapped("For a report and a config, add -o report.html -o pooling.yaml.")
        elif dry_run:
            console.print_wrapped(f"This is a dry run. It would write {listed(files)}.")
        else:
            console.print_wrapped(f"Wrote {listed(files)}.")
    console.print_notes(study.notes)


def _with_cutoffs(settings: Settings, **flags: str | None) -> Settings:
    """Return the settings with the cut-offs that were given as flags in place of the config's."""
    assay = settings.assay or Assay()
    cutoffs: dict[str, Any] = {
        name: validate.positive_number(value, (options.flag_name(name),))
        for name, value in flags.items()
        if value is not None
    }
    if not assay.ct_cutoff and "ct_cutoff" not in cutoffs:
        raise ScreenerError(
            "The assay's cut-off is missing. Give the highest Ct at which a single test is "
            "positive.",
            Hint(ct_cutoff="X"),
        )
    return replace(settings, assay=replace(assay, **cutoffs))
