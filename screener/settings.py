"""Every setting of a config file. Arguments override a config, and a plan carries its settings.

To add a setting, add a field to `Settings` with its scope and its check, and describe it in
docs/settings.md. Stored batches leave out the defaults, so a default must never change.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from enum import Flag, auto
from functools import cache
from typing import Any, Literal, get_args

from screener import validate
from screener.errors import FieldError, Hint, KeyPath
from screener.lis import checked_lis
from screener.panel import is_result_word, short_name
from screener.text import listed

Method = Literal[
    "hdp",
    "hdp-truncated",
    "hdp-error-aware",
    "orc",
    "dorfman",
    "dorfman-prime",
    "sterrett",
]
METHODS = get_args(Method)
RESULT_COLUMNS = ("test", "well", "target", "ct", "result", "omit")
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


def _checked(check: validate.Check[Any], default: Any = None) -> Any:
    """Declare a field of `Assay`."""
    return field(default=default, metadata={"check": check})


def _check_fields(settings: Any, path: KeyPath) -> None:
    """Replace each field of a frozen dataclass by its checked value. None gives the default."""
    for item in fields(settings):
        value = getattr(settings, item.name)
        if value is None and item.default is not MISSING:
            value = item.default
        else:
            value = item.metadata["check"](value, (*path, item.name))
        object.__setattr__(settings, item.name, value)


def _changed_fields(settings: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that differ from their defaults."""
    every: tuple[Field[Any], ...] = fields(settings)
    return {
        f.name: getattr(settings, f.name) for f in every if getattr(settings, f.name) != f.default
    }


def _one_or_each(check: validate.Check[Any]) -> validate.Check[Any]:
    """Return a check that accepts one value for all, or a mapping with a value for each name."""

    def either(value: Any, path: KeyPath) -> Any:
        if not (isinstance(value, dict) and value):
            return check(value, path)
        return {validate.text(k, path): check(v, (*path, k)) for k, v in value.items()}

    return either


def _one_or_several(value: Any, path: KeyPath) -> str | tuple[str, ...] | None:
    """Check a list of names. A single name stays a string, because stored plans have it so."""
    names = tuple(dict.fromkeys(validate.list_of(validate.text)(value, path)))
    return names if len(names) > 1 else next(iter(names), None)


@dataclass(frozen=True, kw_only=True)
class Assay:
    """The rule that turns a well's Ct values into a result."""

    targets: tuple[str, ...] = _checked(validate.list_of(validate.text), ())
    ct_cutoff: float | Mapping[str, float] | None = _checked(_one_or_each(validate.positive_number))
    pool_ct_cutoff: float | Mapping[str, float] | None = _checked(
        _one_or_each(validate.positive_number)
    )
    internal_control: str | None = _checked(validate.text)
    internal_control_cutoff: float | None = _checked(validate.positive_number)
    strict_negative_control: bool = _checked(validate.boolean, False)

    def __post_init__(self) -> None:
        _check_fields(self, ("assay",))
        if self.pool_ct_cutoff and not self.ct_cutoff:
            raise FieldError(("assay", "pool_ct_cutoff"), "give ct_cutoff as well.")
        if self.internal_control_cutoff and not self.internal_control:
            raise FieldError(("assay", "internal_control_cutoff"), "give internal_control as well.")

    def cutoff(self, target: str, *, pooled: bool = False) -> float | None:
        """Return the highest Ct at which a target, or the internal control, counts as detected."""
        if target.casefold() == (self.internal_control or "\0").casefold():
            return self.internal_control_cutoff or _cutoff_for(self.ct_cutoff, target)
        return (_cutoff_for(self.pool_ct_cutoff, target) if pooled else None) or _cutoff_for(
            self.ct_cutoff, target
        )

    def check_against(self, targets: Sequence[str]) -> None:
        """Raise an error unless the cut-offs and the control fit these targets of the analytes."""
        known = {name.casefold() for name in targets}
        if self.targets and {name.casefold() for name in self.targets} != known:
            raise FieldError(
                ("assay", "targets"), "they are not those of 'analytes'. Delete the line."
            )
        control = [self.internal_control] if self.internal_control else []
        if control and not targets:
            raise FieldError(("assay", "internal_control"), "give the targets as well.")
        if control and control[0].casefold() in known:
            raise FieldError(
                ("assay", "internal_control"), "it is also a target. Take it out of one."
            )
        for key, given in ("ct_cutoff", self.ct_cutoff), ("pool_ct_cutoff", self.pool_ct_cutoff):
            for name in given if isinstance(given, Mapping) else ():
                if name.casefold() not in known.union(map(str.casefold, control)):
                    raise FieldError(("assay", key, name), "no target has this name. Check it.")
        if self.ct_cutoff and (bare := [n for n in (*targets, *control) if not self.cutoff(n)]):
            raise FieldError(("assay", "ct_cutoff"), f"give a cut-off for {listed(bare)} too.")


def _cutoff_for(cutoffs: float | Mapping[str, float] | None, target: str) -> float | None:
    if not isinstance(cutoffs, Mapping):
        return cutoffs
    return next((ct for name, ct in cutoffs.items() if name.casefold() == target.casefold()), None)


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


def _assay(value: Any, path: KeyPath) -> Assay:
    if isinstance(value, Assay):
        return value
    return Assay(**validate.mapping(value, path, [item.name for item in fields(Assay)]))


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


def _check_headings(headings: list[str], path: KeyPath) -> None:
    if not headings or len(set(headings)) < len(headings):
        raise FieldError(path, "give at least one column, and each a heading of its own.")


def _result_columns(value: Any, path: KeyPath) -> dict[str, Any]:
    """Check `result_columns`. Its 'ct' or 'result' may name one column for each target."""
    columns = {
        key: (_one_or_several if key in ("ct", "result") else validate.text)(name, (*path, key))
        for key, name in validate.mapping(value, path, RESULT_COLUMNS).items()
    }
    names = validate.list_of(validate.text)
    _check_headings([name for given in columns.values() for name in names(given, path)], path)
    if not {"test", "well"} & columns.keys() or not {"ct", "result"} & columns.keys():
        raise FieldError(path, "name the 'test' or 'well' column, and the 'ct' or 'result' column.")
    return columns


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
    _check_headings(
        [key if isinstance(given, dict) else given for key, given in columns.items()], path
    )
    return columns


def _shape(value: Any, path: KeyPath) -> str:
    if not (match := re.fullmatch(r"([1-9][0-9]?) ?[xX×] ?([1-9][0-9]?)", str(value))):
        raise FieldError(path, "expected rows by columns, such as 8x12.")
    return f"{match[1]}x{match[2]}"


_READING = Scope.COMMAND | Scope.PLATE | Scope.RESULTS


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of docs/settings.md. The defaults give the paper's HDP and a perfect assay."""

    method: str = _setting(Scope.DESIGN, validate.one_of(*METHODS), "hdp")
    max_pool_size: int | None = _setting(Scope.DESIGN, validate.whole_number(1))
    max_stages: int | None = _setting(Scope.DESIGN, validate.whole_number(1))
    confirm_positives: bool = _setting(Scope.BATCH, validate.boolean, False)
    stratify_by: str | tuple[str, ...] | None = _setting(Scope.DESIGN, _one_or_several)
    prevalence: float | None = _setting(Scope.DESIGN, validate.chance)
    id_column: str | None = _setting(Scope.DESIGN, validate.text)
    risk_column: str | None = _setting(Scope.DESIGN, validate.text)
    encoding: str | None = _setting(Scope.DESIGN, validate.text)
    sensitivity: float | Mapping[int, float] | None = _setting(Scope.DESIGN, _sensitivity)
    specificity: float | None = _setting(Scope.DESIGN, _accuracy)
    min_sensitivity: float | None = _setting(Scope.DESIGN, _accuracy)
    min_sample_sensitivity: float | None = _setting(Scope.DESIGN, _accuracy)
    analytes: Mapping[str, Sequence[str]] | None = _setting(Scope.BATCH | _READING, _analytes)
    analyte_accuracy: Mapping[str, Mapping[str, Any]] | None = _setting(
        Scope.DESIGN, _analyte_accuracy
    )
    invalid_repeats: int = _setting(Scope.BATCH, validate.whole_number(0), 1)
    plate_size: int = _setting(Scope.BATCH | Scope.PLATE, validate.one_of(96, 384), 96)
    controls: bool = _setting(Scope.BATCH | Scope.PLATE, validate.boolean, False)
    require_scans: bool = _setting(Scope.BATCH, validate.boolean, False)
    second_reviewer: bool = _setting(Scope.BATCH, validate.boolean, False)
    lis: Mapping[str, Any] | None = _setting(Scope.COMMAND, checked_lis)
    assay: Assay | None = _setting(_READING, _assay)  # noqa: RUF009
    result_columns: Mapping[str, Any] | None = _setting(_READING, _result_columns)
    result_format: str | Mapping[str, Any] | None = _setting(_READING, _result_format)
    pass_flags: tuple[str, ...] = _setting(_READING, validate.list_of(validate.text), ())
    tube_volume: float | None = _setting(Scope.DESIGN, validate.positive_number)
    transfer_volume: float | None = _setting(Scope.COMMAND | Scope.PLATE, validate.positive_number)
    well_capacity: float | None = _setting(Scope.COMMAND | Scope.PLATE, validate.positive_number)
    rack_rows: int = _setting(Scope.COMMAND | Scope.PLATE, validate.whole_number(1), 8)
    rack_shape: str | Mapping[str, str] | None = _setting(Scope.COMMAND, _one_or_each(_shape))
    transfer_columns: Mapping[str, Any] | None = _setting(Scope.COMMAND, _transfer_columns)
    sheet_order: str = _setting(Scope.COMMAND, validate.one_of("pool", "rack"), "pool")
    label_stock: str = _setting(Scope.COMMAND, validate.one_of("a4", "letter", "roll"), "a4")
    pooled_negative_note: str = _setting(Scope.DESIGN, validate.text, POOLED_NEGATIVE_NOTE)

    def __post_init__(self) -> None:
        _check_fields(self, ())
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
