"""Every setting of a config file. Arguments override a config, and a plan carries its settings.

To add a setting, add a field to `Settings` with its scope, its check and a docstring, which
goes into the manual. Stored batches leave out the defaults, so a default must never change.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from enum import Flag, auto
from functools import cache
from typing import Any, Literal, get_args

from screener import validate
from screener.assay_settings import (
    Assay,
    checked_assay,
    checked_result_columns,
)
from screener.errors import FieldError, Hint, KeyPath
from screener.lis import checked_lis
from screener.panel import is_result_word, short_name
from screener.setting_fields import (
    check_fields,
    check_headings,
    one_or_each,
    one_or_several,
)

Method = Literal[
    "hdp",
    "hdp-truncated",
    "hdp-error-aware",
    "orc",
    "dorfman",
    "dorfman-prime",
    "sterrett",
    "array",
]
METHODS = get_args(Method)
TRANSFER_COLUMNS = (
    "source_rack",
    "source_position",
    "sample_id",
    "plate",
    "well",
    "test_id",
    "volume",
)
POOLED_NEGATIVE_NOTE = "Tested in a pool. Pooling dilutes a sample: a weak positive can be missed."


class Scope(Flag):
    """When a setting is read, and what may change it. A setting can have several scopes."""

    # It is read when the plan is made or the batch is started. A later config has no effect.
    DESIGN = auto()
    # It is fixed when the batch starts, and a later config that would change it is refused.
    BATCH = auto()
    # Batches can share a plate only if they agree on it.
    PLATE = auto()
    # A config or an argument may replace it for one command.
    COMMAND = auto()
    # It decides how a results file is read. A replacement is stored with each result.
    RESULTS = auto()


def _setting(scope: Scope, check: validate.Check[Any], default: Any = None) -> Any:
    """Declare a field of `Settings`. `check` validates a given value, and converts it from text."""
    return field(default=default, metadata={"check": check, "scope": scope})


def _changed_fields(settings: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that differ from their defaults."""
    every: tuple[Field[Any], ...] = fields(settings)
    return {
        f.name: getattr(settings, f.name) for f in every if getattr(settings, f.name) != f.default
    }


def _analytes(value: Any, path: KeyPath) -> dict[str, tuple[str, ...]]:
    names = validate.list_of(validate.text)
    pairs = value.items() if isinstance(value, dict) else [(n, n) for n in names(value, path)]
    found: dict[str, tuple[str, ...]] = {}
    for name, targets in pairs:
        short = short_name(validate.text(name, path)).casefold()
        if not short or not name.isprintable() or is_result_word(short):
            raise FieldError(path, f"'{name}' could be taken for a result. Give it a longer name.")
        if short in (short_name(other).casefold() for other in found):
            raise FieldError(
                path, f"'{name}' is there twice, but for case or punctuation. Rename one."
            )
        found[name] = names(targets, (*path, name))
    if not found or not all(found.values()):
        raise FieldError(path, "name at least one analyte, and at least one target for each.")
    return found


def _accuracy(value: Any, path: KeyPath) -> float:
    if (share := validate.chance(value, path)) == 0:
        raise FieldError(path, "expected a chance above 0, such as 0.95.")
    return share


def _sensitivity(value: Any, path: KeyPath) -> float | dict[int, float]:
    if not isinstance(value, dict):
        return _accuracy(value, path)
    size = validate.whole_number(1)
    table = {size(k, (*path, str(k))): _accuracy(v, (*path, str(k))) for k, v in value.items()}
    if not table:
        raise FieldError(path, "the table is empty. Give lines such as '8: 0.93'.")
    return dict(sorted(table.items()))


def _analyte_accuracy(value: Any, path: KeyPath) -> dict[str, dict[str, Any]]:
    checks = {"sensitivity": _sensitivity, "specificity": _accuracy}
    return {
        name: {
            key: checks[key](figure, (*path, name, key))
            for key, figure in validate.mapping(given, (*path, name), checks).items()
        }
        for name, given in validate.mapping(value, path).items()
    }


def _result_format(value: Any, path: KeyPath) -> str | Mapping[str, Any]:
    """Accept a format's name or its description. The reader of results checks the description."""
    return value if isinstance(value, dict) else validate.text(value, path)


def _transfer_columns(value: Any, path: KeyPath) -> dict[str, Any]:
    """Check a robot's columns: `volume: Heading`, or `Heading: {constant: text}` if it is fixed."""
    columns: dict[str, Any] = {}
    for key, given in validate.mapping(value, path).items():
        if isinstance(given, dict):
            fixed = validate.mapping(given, (*path, key), ["constant"], needed=["constant"])
            columns[key] = {"constant": validate.text(fixed["constant"], (*path, key))}
        else:
            validate.mapping({key: given}, path, TRANSFER_COLUMNS)
            columns[key] = validate.text(given, (*path, key))
    check_headings(
        [key if isinstance(given, dict) else given for key, given in columns.items()], path
    )
    return columns


def _shape(value: Any, path: KeyPath) -> str:
    if not (match := re.fullmatch(r"([1-9][0-9]?) ?[xX×] ?([1-9][0-9]?)", str(value))):
        raise FieldError(path, "expected rows by columns, such as 8x12.")
    return f"{match[1]}x{match[2]}"


# The scopes of the settings that say how a results file is read.
_RESULT_FILE_SCOPES = Scope.COMMAND | Scope.PLATE | Scope.RESULTS


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of a config. The defaults give the paper's HDP and a perfect assay."""

    method: str = _setting(Scope.DESIGN, validate.one_of(*METHODS), "hdp")
    """The [method](method.md#methods) of planning."""
    max_pool_size: int | None = _setting(Scope.DESIGN, validate.whole_number(1))
    """The largest pool."""
    max_stages: int | None = _setting(Scope.DESIGN, validate.whole_number(1))
    """The most stages, apart from repeats of invalid tests."""
    allow_overlap: bool = _setting(Scope.DESIGN, validate.boolean, False)
    """Whether `compare` may recommend overlapping pools."""
    confirm_positives: bool = _setting(Scope.BATCH, validate.boolean, False)
    """Whether a positive call needs a test of the sample's own."""
    stratify_by: str | tuple[str, ...] | None = _setting(Scope.DESIGN, one_or_several)
    """One or more columns whose values no pool mixes."""
    prevalence: float | None = _setting(Scope.DESIGN, validate.chance)
    """The risk of each sample that has none."""
    id_column: str | None = _setting(Scope.DESIGN, validate.text)
    """The manifest's column of sample IDs."""
    risk_column: str | None = _setting(Scope.DESIGN, validate.text)
    """The manifest's column of risks."""
    encoding: str | None = _setting(Scope.DESIGN, validate.text)
    """The code page of text files, such as `cp1251`."""
    sensitivity: float | Mapping[int, float] | None = _setting(Scope.DESIGN, _sensitivity)
    """The assay's sensitivity, or a table by pool size, such as `{1: 0.99, 8: 0.93}`.

    A size that the table skips takes the next larger one. Its last is the default largest pool.
    """
    specificity: float | None = _setting(Scope.DESIGN, _accuracy)
    """The assay's specificity."""
    min_sensitivity: float | None = _setting(Scope.DESIGN, _accuracy)
    """A floor for the sensitivity of the batch."""
    min_sample_sensitivity: float | None = _setting(Scope.DESIGN, _accuracy)
    """A floor for the sensitivity of every sample."""
    analytes: Mapping[str, Sequence[str]] | None = _setting(
        Scope.BATCH | _RESULT_FILE_SCOPES, _analytes
    )
    """What the assay reports, such as `[CT, NG]`, or with targets `{SARS-CoV-2: [N1, N2]}`."""
    analyte_accuracy: Mapping[str, Mapping[str, Any]] | None = _setting(
        Scope.DESIGN, _analyte_accuracy
    )
    """A `sensitivity` and a `specificity` for each analyte, which only `simulate` uses."""
    invalid_repeats: int = _setting(Scope.BATCH, validate.whole_number(0), 1)
    """How often an invalid test is repeated."""
    plate_size: int = _setting(Scope.BATCH | Scope.PLATE, validate.one_of(96, 384), 96)
    """96 or 384."""
    controls: bool = _setting(Scope.BATCH | Scope.PLATE, validate.boolean, False)
    """Whether each plate has a negative and a positive [control](instruments.md#controls)."""
    require_scans: bool = _setting(Scope.BATCH, validate.boolean, False)
    """Whether every tube must be scanned, or said to be in, before its test takes a result."""
    second_reviewer: bool = _setting(Scope.BATCH, validate.boolean, False)
    """Whether a call must be released by someone who entered nothing behind it."""
    hold_on_checks: bool = _setting(Scope.BATCH, validate.boolean, False)
    """Whether the calls that a check names are held."""
    ct_tolerance: float = _setting(Scope.BATCH, validate.positive_number, 4.0)
    """How many cycles a pool's Ct may differ from what its members predict."""
    cartridges: bool = _setting(Scope.BATCH | Scope.PLATE, validate.boolean, False)
    """Whether tests run one by one, so that no plate is shown and no test waits for another."""
    lis: Mapping[str, Any] | None = _setting(Scope.COMMAND, checked_lis)
    """The codes and columns for [a laboratory system](release-files.md#hl7-messages)."""
    assay: Assay | None = _setting(_RESULT_FILE_SCOPES, checked_assay)  # noqa: RUF009
    """[The rule](instruments.md#the-assays-rule) that turns Cts or values into a result."""
    result_columns: Mapping[str, Any] | None = _setting(_RESULT_FILE_SCOPES, checked_result_columns)
    """The [columns](instruments.md#formats) of an unknown table of results."""
    result_format: str | Mapping[str, Any] | None = _setting(_RESULT_FILE_SCOPES, _result_format)
    """A packaged format to try first, or [your own](formats.md), or the file that holds it."""
    pass_flags: tuple[str, ...] = _setting(_RESULT_FILE_SCOPES, validate.list_of(validate.text), ())
    """An instrument's flags that get a note, and do not stop a negative."""
    other_wells: tuple[str, ...] = _setting(Scope.COMMAND, validate.list_of(validate.text), ())
    """The wells and names of the lab's own controls and standards, such as `[G12, STD1]`."""
    refuse_stray_signal: bool = _setting(Scope.COMMAND, validate.boolean, False)
    """Whether to refuse an export that is matched by well if a well without a test amplified."""
    tube_volume: float | None = _setting(Scope.DESIGN, validate.positive_number)
    """The µL that a tube can give. `plan` warns if they could run out."""
    transfer_volume: float | None = _setting(Scope.COMMAND | Scope.PLATE, validate.positive_number)
    """The µL that one test takes from a tube."""
    well_capacity: float | None = _setting(Scope.COMMAND | Scope.PLATE, validate.positive_number)
    """The µL that a well holds."""
    rack_rows: int = _setting(Scope.COMMAND | Scope.PLATE, validate.whole_number(1), 8)
    """The rows of a rack whose shape is not known."""
    rack_shape: str | Mapping[str, str] | None = _setting(Scope.COMMAND, one_or_each(_shape))
    """Rows by columns, such as `6x8`, for all racks or by name."""
    transfer_columns: Mapping[str, Any] | None = _setting(Scope.COMMAND, _transfer_columns)
    """The columns of a [robot list](bench-files.md#robot-lists)."""
    sheet_order: str = _setting(Scope.COMMAND, validate.one_of("pool", "rack"), "pool")
    """`pool` or `rack`."""
    label_stock: str = _setting(Scope.COMMAND, validate.one_of("a4", "letter", "roll"), "a4")
    """`a4`, `letter` or `roll`."""
    pooled_negative_note: str = _setting(Scope.DESIGN, validate.text, POOLED_NEGATIVE_NOTE)
    """The warning that goes with each negative from a pool."""

    def __post_init__(self) -> None:
        check_fields(self, ())
        if self.tube_volume and not self.transfer_volume:
            raise FieldError(
                ("tube_volume",), "give transfer_volume too: what one test takes, in µL."
            )
        if self.assay:
            self.assay.check_against([t for targets in self.targets.values() for t in targets])
        for name in self.analyte_accuracy or ():
            if name not in self.analyte_names:
                raise FieldError(("analyte_accuracy", name), "it is not among the 'analytes'.")

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """Return a copy with these changes, after checking them."""
        given = dict(validate.mapping(changes, (), [item.name for item in fields(self)]))
        if isinstance(assay := given.get("assay"), dict) and "analytes" in assay:
            # People expect to find `analytes` under `assay` too.
            if given.setdefault("analytes", assay["analytes"]) != assay["analytes"]:
                raise FieldError(("assay", "analytes"), "it is given twice. Keep one.")
            given["assay"] = {k: v for k, v in assay.items() if k != "analytes"} or None
        return replace(self, **given)

    def as_dict(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults. This is how they are stored."""
        given = _changed_fields(self)
        if self.assay:
            given["assay"] = _changed_fields(self.assay)
        return given

    @property
    def analyte_names(self) -> tuple[str, ...]:
        """The names of the analytes. An assay that names none has one analyte, named ""."""
        return tuple(self.analytes or ("",))

    @property
    def targets(self) -> Mapping[str, Sequence[str]]:
        """The targets that the instrument measures for each analyte."""
        return self.analytes or {"": self.assay.targets if self.assay else ()}

    @property
    def strata_columns(self) -> tuple[str, ...]:
        """The columns of `stratify_by`, always as a tuple."""
        return (self.stratify_by,) if isinstance(self.stratify_by, str) else self.stratify_by or ()

    def shape_of(self, rack: str) -> tuple[int, int] | None:
        """Return a rack's rows and columns, if a full rack scan or the config has given them."""
        shapes = self.rack_shape
        shape = shapes.get(rack) if isinstance(shapes, Mapping) else shapes
        rows, _, columns = (shape or "").partition("x")
        return (int(rows), int(columns)) if shape else None

    @property
    def imperfect_assay(self) -> bool:
        """Whether a sensitivity or a specificity was given."""
        return self.sensitivity is not None or self.specificity is not None

    def sensitivity_at(self, pool_size: int) -> float:
        """Return the sensitivity for a pool of this size.

        A size that the table skips takes the next larger one, which errs on the cautious side.
        """
        if not isinstance(self.sensitivity, Mapping):
            return self.sensitivity or 1.0
        for size, sensitivity in self.sensitivity.items():
            if size >= pool_size:
                return sensitivity
        raise FieldError(
            ("sensitivity",),
            f"the table ends at pools of {max(self.sensitivity)}, and a pool of {pool_size} "
            "is asked for. Extend the table, or lower the largest pool size.",
            Hint(max_pool_size=max(self.sensitivity)),
        )


@cache
def settings_in(scope: Scope) -> tuple[str, ...]:
    """Return the names of the settings that have this scope."""
    return tuple(item.name for item in fields(Settings) if scope in item.metadata["scope"])


def has_floor(settings: Settings) -> bool:
    """Return whether the settings require a minimum sensitivity, overall or for every sample."""
    return bool(settings.min_sensitivity or settings.min_sample_sensitivity)
