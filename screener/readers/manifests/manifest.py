"""Read manifests and rack scans into the samples to plan, with their risks and positions."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from screener.errors import Hint, ScreenerError, raise_problems
from screener.files.source import Pathlike, Source
from screener.readers.manifests.columns import ID_COLUMN_HINT
from screener.readers.manifests.details import read_details
from screener.readers.manifests.layouts import find_samples
from screener.readers.manifests.mistakes import notes_on_hidden_cells, notes_on_likely_mistakes
from screener.readers.manifests.racks import with_scanned_shapes
from screener.readers.manifests.risks import (
    TubeRisks,
    fill_risks_without_order,
    overall_risks,
    predict_tube_risks,
    read_risks,
)
from screener.readers.manifests.sample_layout import SampleLayout
from screener.readers.manifests.strata import read_strata
from screener.readers.manifests.tubes import MAX_TUBES_LISTED, OrderTable, TableRead, TubeTable
from screener.readers.manifests.urgency import read_urgent_ids
from screener.readers.tables.table import normalize_heading
from screener.risk.model import Model
from screener.samples import MAX_SAMPLES, Sample, SampleDetails
from screener.settings import Settings
from screener.text import counted, listed

InputFile = Pathlike | Source  # A Source is a file that is already in memory, such as an upload.


@dataclass
class Manifest:
    """The samples that were read from one or more files, and what else those files said."""

    samples: list[Sample] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # Warnings that the user should see.
    tables: list[TableRead] = field(default_factory=list)  # How each file was read.
    settings: Settings = field(default_factory=Settings)  # With any scanned shapes and analytes.
    urgent: list[str] = field(default_factory=list)  # The IDs of the urgent samples.
    analyte_risks: dict[str, dict[str, float]] = field(default_factory=dict)  # By sample ID.
    tubes_without_order: list[str] = field(default_factory=list)
    orders_without_tube: list[str] = field(default_factory=list)
    # What the columns that the setting `lis` names say, by sample ID. It does not repeat `urgent`.
    details: dict[str, SampleDetails] = field(default_factory=dict)

    @property
    def strata(self) -> dict[str, int]:
        """The number of samples in each stratum, sorted by the stratum's name."""
        counts = Counter(sample.stratum for sample in self.samples if sample.stratum)
        return dict(sorted(counts.items()))


def read_manifest(
    paths: InputFile | Sequence[InputFile],
    settings: Settings | None = None,
    sheet: str | None = None,
    *,
    join: InputFile | Sequence[InputFile] = (),
    model: Model | None = None,
    first_lines: Mapping[str, bool] | None = None,
    repeated_rows: bool = False,
) -> Manifest:
    """Read one or more manifests or rack scans, and return all their samples as one manifest.

    `join` names tables of orders, whose columns are added to the tubes by barcode. If a `model` is
    given, it predicts the risks from the columns.

    A list of IDs needs no header. If its first line is unlike the others, `UnclearFirstLineError`
    is raised, unless `first_lines` maps that line's text to whether it is a sample ID.

    With `repeated_rows`, one file may list a sample on several rows, as a file of pools does. They
    must agree in every value that is read, although a later row may leave a cell empty.
    """
    settings = settings or Settings()
    manifest = Manifest()
    notes = manifest.notes
    files = [
        TubeTable(
            *_find_layout(source, settings, sheet, bool(join), first_lines), notes, repeated_rows
        )
        for source in _read_sources(paths)
    ]
    _check_sample_count(files)
    if len(files) > 1:
        _check_files_fit_together(files)

    barcodes = {sample_id for tubes in files for sample_id in tubes.ids}
    orders = [OrderTable(source, barcodes, settings, sheet) for source in _read_sources(join)]
    inputs = [*files, *orders]
    if settings.id_column and all(file.table.column(settings.id_column) is None for file in inputs):
        raise ScreenerError(
            f"No file has a column '{settings.id_column}'. Check the name of the ID column.",
            ID_COLUMN_HINT,
        )

    risks_per_file = []
    for tubes in files:
        tubes.orders = orders
        if model:
            risks_per_file.append(predict_tube_risks(tubes, model, settings, notes))
        else:
            risks_per_file.append(read_risks(tubes, settings, notes))
    fill_risks_without_order(risks_per_file, settings, model)
    for tubes, risks in zip(files, risks_per_file, strict=True):
        _add_samples(manifest, tubes, risks, settings)

    ordered = dict.fromkeys(barcode for table in orders for barcode in table.rows_by_barcode)
    manifest.orders_without_tube = [barcode for barcode in ordered if barcode not in barcodes]
    notes += [note for table in orders for note in table.notes]
    for file in inputs:
        notes += notes_on_hidden_cells(file.table, None if file.origins else file.used_columns)
    manifest.tables = [file.summary() for file in inputs]
    shapes = {rack: shape for tubes in files for rack, shape in tubes.rack_shapes.items()}
    settings = with_scanned_shapes(settings, shapes, notes)
    manifest.settings = _with_analytes_from_risks(settings, risks_per_file, notes)
    notes += _notes_on_unmatched(manifest, model)
    notes += notes_on_likely_mistakes(manifest.samples)
    manifest.notes = list(dict.fromkeys(notes))
    return manifest


def _read_sources(files: InputFile | Sequence[InputFile]) -> Iterator[Source]:
    """Yield the content of one file, or of each of several."""
    return map(Source.read, [files] if isinstance(files, InputFile) else files)


def _find_layout(
    source: Source,
    settings: Settings,
    sheet: str | None,
    has_orders: bool,
    first_lines: Mapping[str, bool] | None,
) -> tuple[SampleLayout, Settings]:
    """Return the samples of one file, and the settings with which they were found."""
    try:
        return find_samples(source, settings, sheet, first_lines), settings
    except ScreenerError:
        if not (has_orders and settings.id_column):
            raise
    # The ID column that the user named may be in the orders only, so try the usual headings.
    settings = replace(settings, id_column=None)
    return find_samples(source, settings, sheet, first_lines), settings


def _check_sample_count(files: list[TubeTable]) -> None:
    """Raise an error if there are no samples, or more than a plan can hold."""
    total = sum(len(tubes.ids) for tubes in files)
    if not 0 < total <= MAX_SAMPLES:
        subject = f"{files[0].table} has" if len(files) == 1 else "The files have"
        raise ScreenerError(
            f"{subject} {counted(total, 'sample')}. A plan takes 1 to {MAX_SAMPLES:,}."
        )


def _check_files_fit_together(files: list[TubeTable]) -> None:
    """Raise an error if two files share an ID, or if one has neither samples nor rack positions."""
    seen: dict[str, tuple[TubeTable, int]] = {}
    for tubes in files:
        if not (tubes.ids or tubes.rack_shapes):
            raise ScreenerError(f"{tubes.table} has 0 samples. Check the file, or leave it out.")
        if shared := [sample_id for sample_id in tubes.ids if sample_id in seen]:
            other, row = seen[shared[0]]
            likely_orders = other if any(tubes.positions) and not any(other.positions) else tubes
            raise ScreenerError(
                f"{tubes.table} shares {counted(len(shared), 'ID')} with another file: "
                f"{listed(shared, 5)}. {shared[0]} is also in row {row} of {other.table}. Each "
                "sample needs its own ID. If one file holds the orders for the other's tubes, "
                "join it as a table of orders.",
                Hint(join=likely_orders.table.source.path),
            )
        for sample_id, (number, _) in zip(tubes.ids, tubes.table.rows, strict=True):
            if sample_id:
                seen[sample_id] = tubes, number


def _add_samples(
    manifest: Manifest, tubes: TubeTable, risks: TubeRisks, settings: Settings
) -> None:
    """Add the samples of one file to the manifest, or raise an error with all of its problems."""
    strata = read_strata(tubes, settings)
    manifest.urgent += read_urgent_ids(tubes, manifest.notes)
    manifest.details |= read_details(tubes, settings)
    raise_problems(str(tubes.table), tubes.problems)
    manifest.samples += map(
        Sample, tubes.ids, overall_risks(risks), tubes.racks, tubes.positions, strata
    )
    if "" not in risks:
        for sample_id, *sample_risks in zip(tubes.ids, *risks.values(), strict=True):
            manifest.analyte_risks[sample_id] = dict(zip(risks, sample_risks, strict=True))
    if tubes.orders:
        manifest.tubes_without_order += [
            sample_id for index, sample_id in enumerate(tubes.ids) if not tubes.has_order(index)
        ]
    manifest.notes += _notes_on_encoding(tubes)


def _notes_on_encoding(tubes: TubeTable) -> Iterator[str]:
    """Yield a note for each file whose encoding was guessed, if that affects text that we use."""
    for file in tubes.files:
        if file.table.source.guessed_code_page:
            texts = tubes.racks[:1] if file.roles.get("rack") == "the title" else []
            texts += [cells[column] for _, cells in file.table.rows for column in file.used_columns]
            yield from file.table.source.encoding_notes(texts)


def _with_analytes_from_risks(
    settings: Settings, risks_per_file: list[TubeRisks], notes: list[str]
) -> Settings:
    """Return the settings with the analytes that the risks are given for.

    We assume that a user who gives a risk for each analyte wants a call for each, unless the
    settings already name analytes or assay targets.
    """
    panels = {frozenset(risks): list(risks) for risks in risks_per_file if "" not in risks}
    if settings.analytes or not panels:
        return settings
    names, *others = panels.values()
    if others:
        raise ScreenerError(
            f"One file has risks for {listed(names)}, and another for {listed(others[0])}. Use "
            "the same headings in both, or name the analytes in the config."
        )
    if settings.assay and settings.assay.targets:
        notes.append(
            f"The risks of {listed(names)} are combined, and each sample gets one call for all. "
            "For a call for each, name the analytes in the config."
        )
        return settings
    notes.append(
        f"The risks name the analytes {listed(names)}, so each sample gets a call for each, and "
        "a positive result must say for which."
    )
    return settings.updated({"analytes": names})


def _notes_on_unmatched(manifest: Manifest, model: Model | None) -> Iterator[str]:
    """Yield notes about tubes without an order, orders without a tube, and near matches."""
    tubes, orders = manifest.tubes_without_order, manifest.orders_without_tube
    if tubes:
        if manifest.settings.prevalence is not None:
            fallback = "the prevalence"
        else:
            fallback = "the model's prevalence" if model else "the mean risk"
        yield (
            f"{counted(len(tubes), 'tube')} without an order, but in the plan: "
            f"{listed(tubes, MAX_TUBES_LISTED)}. Where that leaves no risk, {fallback} is used."
        )
    if orders:
        yield (
            f"{counted(len(orders), 'order')} without a tube, and NOT in the plan: "
            f"{listed(orders, MAX_TUBES_LISTED)}."
        )
    orders_by_loose_id = {_loose_id(order): order for order in orders}
    near_matches = [
        f"{tube} and {order}"
        for tube in tubes
        if (order := orders_by_loose_id.get(_loose_id(tube)))
    ]
    if near_matches:
        yield (
            "These tubes and orders were not joined, but differ only in leading zeros, case or "
            f"punctuation: {listed(near_matches)}. If they belong together, mend the orders."
        )


def _loose_id(barcode: str) -> str:
    """Return the barcode in lower case, without punctuation or leading zeros."""
    return normalize_heading(barcode).lstrip("0")
