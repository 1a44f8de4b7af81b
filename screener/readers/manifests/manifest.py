"""Manifests and rack scans: which samples there are, their risks and where they stand."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import methodcaller
from statistics import fmean

from screener.errors import ScreenerError, raise_problems
from screener.files.source import Pathlike, Source, each_path
from screener.plan import MAX_SAMPLES, Sample, equal_share
from screener.readers.manifests import layouts, racks, risks
from screener.readers.manifests.tubes import MOST_LISTED, Column, Orders, TableRead, Tubes
from screener.readers.tables.table import key
from screener.risk.model import Model
from screener.settings import Settings
from screener.text import counted, listed

_CONTROL = re.compile(
    r"(ntc|nec|nc|pc|blank|water|h2o|pos|neg"
    r"|(pos(itive)?|neg(ative)?|no template|extraction)?[ _-]?(control|ctrl))([ _-]?[0-9]{1,2})?",
    re.IGNORECASE,
)
_URGENT = {"urgent", "stat", "asap", "emergency", "rush", "cito"}
_ROUTINE = {"routine", "normal", "standard", "noturgent", "nonurgent", "no", "n", "false", "0"}
_YES = {"yes", "y", "true", "1", "x"}


@dataclass
class Manifest:
    samples: list[Sample] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the user must be told
    tables: list[TableRead] = field(default_factory=list)
    settings: Settings = field(default_factory=Settings)  # with what the files have added
    urgent: list[str] = field(default_factory=list)
    analyte_risks: dict[str, dict[str, float]] = field(default_factory=dict)  # by sample ID
    tubes_without_order: list[str] = field(default_factory=list)
    orders_without_tube: list[str] = field(default_factory=list)

    @property
    def strata(self) -> dict[str, int]:
        return dict(sorted(Counter(s.stratum for s in self.samples if s.stratum).items()))


def read_manifest(
    paths: Pathlike | Sequence[Pathlike],
    settings: Settings | None = None,
    sheet: str | None = None,
    *,
    join: Pathlike | Sequence[Pathlike] = (),
    model: Model | None = None,
) -> Manifest:
    """Several files, such as one scan a rack, make one manifest.

    `join` names tables of orders, whose columns are added to the tubes by barcode.
    A `model` predicts the risks from the columns.
    """
    settings = settings or Settings()
    manifest = Manifest()
    files = [_tubes(path, settings, sheet, bool(join), manifest.notes) for path in each_path(paths)]
    _check_tubes(files)
    barcodes = {sample_id for tubes in files for sample_id in tubes.ids}
    orders = [Orders(Source.read(path), barcodes, settings, sheet) for path in each_path(join)]
    if (name := settings.id_column) and all(f.table.column(name) is None for f in files + orders):
        raise ScreenerError(f"No file has a column '{name}'. Check --id-column.")
    found = []
    for tubes in files:
        tubes.orders = orders
        if model:
            found.append(risks.predicted_risks(tubes, model, settings, manifest.notes))
        else:
            found.append(risks.given_risks(tubes, settings, manifest.notes))
    _fill_without_order(found, settings, model)
    for tubes, each in zip(files, found, strict=True):
        _add(manifest, tubes, each, settings)
    manifest.orders_without_tube = list({i: 0 for o in orders for i in o.rows if i not in barcodes})
    manifest.notes += [note for table in orders for note in table.notes]
    manifest.tables = [file.described() for file in (*files, *orders)]
    shapes = {rack: shape for tubes in files for rack, shape in tubes.shapes.items()}
    settings = racks.with_shapes(settings, shapes, manifest.notes)
    manifest.settings = _with_analytes(settings, found, manifest.notes)
    manifest.notes += [*_unmatched(manifest, model), *_likely_slips(manifest.samples)]
    manifest.notes = list(dict.fromkeys(manifest.notes))
    return manifest


def _tubes(
    path: Pathlike, settings: Settings, sheet: str | None, joining: bool, notes: list[str]
) -> Tubes:
    source = Source.read(path)
    try:
        layout = layouts.find_samples(source, settings, sheet)
    except ScreenerError:
        if not (joining and settings.id_column):
            raise
        settings = replace(settings, id_column=None)  # it is the orders' column, then
        layout = layouts.find_samples(source, settings, sheet)
    return Tubes(layout, settings, notes)


def _check_tubes(files: list[Tubes]) -> None:
    total = sum(len(tubes.ids) for tubes in files)
    if not 0 < total <= MAX_SAMPLES:
        have = f"{files[0].table} has" if len(files) == 1 else "The files have"
        raise ScreenerError(
            f"{have} {counted(total, 'sample')}. A plan takes 1 to {MAX_SAMPLES:,}."
        )
    seen: dict[str, tuple[Tubes, int]] = {}
    for tubes in files if len(files) > 1 else []:
        if not (tubes.ids or tubes.shapes):
            raise ScreenerError(f"{tubes.table} has 0 samples. Check the file, or leave it out.")
        if shared := [name for name in tubes.ids if name in seen]:
            other, row = seen[shared[0]]
            orders = other if any(tubes.positions) and not any(other.positions) else tubes
            raise ScreenerError(
                f"{tubes.table} shares {counted(len(shared), 'ID')} with another file: "
                f"{listed(shared, 5)}. {shared[0]} is also in row {row} of {other.table}. Each "
                "sample needs its own ID. If one file holds the orders for the other's tubes, "
                f"give it as --join {orders.table.source.path}."
            )
        rows = zip(tubes.ids, tubes.table.rows, strict=True)
        seen |= {name: (tubes, number) for name, (number, _) in rows if name}


def _fill_without_order(found: list[risks.Risks], settings: Settings, model: Model | None) -> None:
    """A tube without an order is still tested, at the best risk that is known."""
    for each in found:
        for name, column in each.items():
            if None not in column:
                continue
            if settings.prevalence is not None:
                risk = equal_share(settings.prevalence, len(each)) if name else settings.prevalence
            elif model:
                risk = {key(n): m for n, m in model.analytes.items()}[key(name)].prevalence
            else:
                risk = fmean([p for e in found for p in e.get(name, ()) if p is not None] or [0])
            column[:] = [risk if p is None else p for p in column]


def _add(manifest: Manifest, tubes: Tubes, each: risks.Risks, settings: Settings) -> None:
    strata = _strata(tubes, settings)
    manifest.urgent += _urgent(tubes, manifest.notes)
    raise_problems(str(tubes.table), tubes.faults)
    columns = tubes.ids, risks.combined(each), tubes.racks, tubes.positions, strata
    manifest.samples += map(Sample, *columns)
    if "" not in each:
        for sample_id, *chances in zip(tubes.ids, *each.values(), strict=True):
            manifest.analyte_risks[sample_id] = dict(zip(each, chances, strict=True))
    if tubes.orders:
        manifest.tubes_without_order += [
            name for index, name in enumerate(tubes.ids) if not tubes.has_order(index)
        ]
    for file in tubes.files:
        taken = (cells[column] for _, cells in file.table.rows for column in file.used)
        named = tubes.racks[:1] if file.taken.get("rack") == "the title" else []
        if file.table.source.guessed_code_page:
            manifest.notes += file.table.source.doubts([*named, *taken])


def _strata(tubes: Tubes, settings: Settings) -> list[str]:
    names: list[str] = []
    for name in settings.strata_columns:
        whole = key(name) in map(key, tubes.headings)
        names += [name] if whole else [part.strip() for part in name.split(",")]
    columns = [_stratum(tubes, name) for name in names]
    if len(columns) < 2:
        return columns[0] if columns else [""] * len(tubes.ids)
    # In quotes where a value could be taken for two, so that no two strata get one name.
    return [
        " / ".join(json.dumps(v, ensure_ascii=False) if "/" in v else v for v in values)
        for values in zip(*columns, strict=True)
    ]


def _stratum(tubes: Tubes, name: str) -> list[str]:
    if key(name) == "rack" and "rack" in tubes.taken:  # however the file names its racks
        tubes.taken[f"stratum {name}"] = tubes.taken["rack"]
        column = Column(name, tubes.racks, lambda i: tubes.place(tubes, tubes.table.rows[i][0]))
    else:
        column = tubes.need(f"stratum {name}", name)
    texts = list(column.texts)
    for index, text in enumerate(texts):
        if not (text or tubes.has_order(index)):
            texts[index] = f"no order: {tubes.ids[index]}"  # it may share a pool with nobody
        elif not text or (text[0] == "#" and layouts.is_mangled(text)):
            tubes.faults.append(
                f"{column.place(index)}: '{name}' is {text or 'empty'}. Fill it in."
            )
    return texts


def _urgent(tubes: Tubes, notes: list[str]) -> list[str]:
    """A column 'urgent' must be clear. One headed 'priority' may be about something else."""
    urgent: dict[str, None] = {}
    for name, yes in ("urgent", _YES), ("stat", _YES), ("priority", set()), ("urgency", set()):
        for file, column in tubes.find(methodcaller("column", name)):
            unclear = set()
            for index, number, cells in tubes.rows_in(file):
                text = cells[column]
                if key(text) in _URGENT | yes:
                    urgent[tubes.ids[index]] = None
                    file.take("urgent", column)
                elif text in ("", "-") or key(text) in _ROUTINE:
                    continue
                elif name == "urgent":
                    place = tubes.place(file, number)
                    tubes.faults.append(f"{place}: is '{text}' urgent? Write yes or no.")
                else:
                    unclear.add(f"'{text}'")
            if name == "urgent":
                file.take("urgent", column)
            if unclear:
                notes.append(
                    f"{file.table}: {listed(sorted(unclear), 5)} under "
                    f"'{file.table.header[column]}' makes no sample urgent. To have one tested "
                    "singly, write 'urgent' there."
                )
    return list(urgent)


def _with_analytes(settings: Settings, found: list[risks.Risks], notes: list[str]) -> Settings:
    """Who gives a risk for each analyte wants a call for each, unless the assay says otherwise."""
    panels = {frozenset(each): list(each) for each in found if "" not in each}
    if settings.analytes or not panels:
        return settings
    names, *others = panels.values()
    if others:
        raise ScreenerError(
            f"One file has risks for {listed(names)}, and another for {listed(others[0])}. Head "
            "them alike, or name the analytes in the config."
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


def _unmatched(manifest: Manifest, model: Model | None) -> Iterator[str]:
    tubes, orders = manifest.tubes_without_order, manifest.orders_without_tube
    if tubes:
        risk = "the model's prevalence" if model else "the mean risk"
        risk = risk if manifest.settings.prevalence is None else "the prevalence"
        yield (
            f"{counted(len(tubes), 'tube')} without an order, but in the plan: "
            f"{listed(tubes, MOST_LISTED)}. Where that leaves no risk, {risk} is used."
        )
    if orders:
        yield (
            f"{counted(len(orders), 'order')} without a tube, and NOT in the plan: "
            f"{listed(orders, MOST_LISTED)}."
        )
    loosely = {key(name).lstrip("0"): name for name in orders}
    if near := [f"{t} and {o}" for t in tubes if (o := loosely.get(key(t).lstrip("0")))]:
        yield (
            "These tubes and orders were not joined, but differ only in leading zeros, case or "
            f"punctuation: {listed(near)}. If they belong together, mend the orders."
        )


def _likely_slips(samples: Sequence[Sample]) -> Iterator[str]:
    """Allowed, but more often a control, or one tube that was entered twice."""
    if controls := [sample.id for sample in samples if _CONTROL.fullmatch(sample.id)]:
        yield (
            f"These look like controls, and are pooled as samples: {listed(controls)}. Take a "
            "control out of the file; the setting 'controls' gives each plate its own."
        )
    for what, keys in (
        ("differ only in letter case", [s.id.casefold() for s in samples]),
        ("share a rack position", [(s.rack, s.position) if s.position else s.id for s in samples]),
    ):
        if len(counts := Counter[object](keys)) < len(samples):
            alike = (s.id for s, k in zip(samples, keys, strict=True) if counts[k] > 1)
            yield f"Check these samples, which {what}: {listed(alike)}."
