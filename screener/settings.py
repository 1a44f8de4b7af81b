"""Every setting of a config file. Flags override a config; a plan carries its settings."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from typing import Any, Literal, get_args

from screener import values
from screener.errors import Fault, Place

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


def _checked(check: values.Check[Any], default: Any = None) -> Any:
    return field(default=default, metadata={"check": check})


def _check_fields(settings: Any, place: Place) -> None:
    for item in fields(settings):
        value = getattr(settings, item.name)
        if value is None and item.default is not MISSING:
            value = item.default
        else:
            value = item.metadata["check"](value, (*place, item.name))
        object.__setattr__(settings, item.name, value)


def _changed_fields(settings: Any) -> dict[str, Any]:
    every: tuple[Field[Any], ...] = fields(settings)
    return {
        f.name: getattr(settings, f.name) for f in every if getattr(settings, f.name) != f.default
    }


@dataclass(frozen=True, kw_only=True)
class Assay:
    """The rule that turns a well's Ct values into a result."""

    targets: tuple[str, ...] = _checked(values.several(values.text), ())
    ct_cutoff: float | None = _checked(values.positive)
    pool_ct_cutoff: float | None = _checked(values.positive)
    internal_control: str | None = _checked(values.text)
    internal_control_cutoff: float | None = _checked(values.positive)

    def __post_init__(self) -> None:
        _check_fields(self, ("assay",))
        if self.pool_ct_cutoff and not self.ct_cutoff:
            raise Fault(("assay", "pool_ct_cutoff"), "give ct_cutoff as well.")
        if self.internal_control_cutoff and not self.internal_control:
            raise Fault(("assay", "internal_control_cutoff"), "give internal_control as well.")
        if self.internal_control and not self.targets:
            raise Fault(("assay", "internal_control"), "give the targets as well.")
        if (self.internal_control or "").casefold() in map(str.casefold, self.targets):
            raise Fault(("assay", "internal_control"), "it is also a target. Take it out of one.")


def _assay(value: Any, place: Place) -> Assay:
    if isinstance(value, Assay):
        return value
    return Assay(**values.mapping(value, place, [item.name for item in fields(Assay)]))


def _accuracy(value: Any, place: Place) -> float:
    if (share := values.chance(value, place)) == 0:
        raise Fault(place, "expected a chance above 0, such as 0.95.")
    return share


def _sensitivity(value: Any, place: Place) -> float | dict[int, float]:
    if not isinstance(value, dict):
        return _accuracy(value, place)
    size = values.whole(1)
    table = {size(k, (*place, str(k))): _accuracy(v, (*place, str(k))) for k, v in value.items()}
    if not table:
        raise Fault(place, "the table is empty. Give lines such as '8: 0.93'.")
    return dict(sorted(table.items()))


def _headings(known: tuple[str, ...]) -> values.Check[dict[str, str]]:
    def check(value: Any, place: Place) -> dict[str, str]:
        given = values.mapping(value, place, known)
        headings = {key: values.text(name, (*place, key)) for key, name in given.items()}
        if not headings or len(set(headings.values())) < len(headings):
            raise Fault(place, "give at least one column, and each a heading of its own.")
        return headings

    return check


def _result_columns(value: Any, place: Place) -> dict[str, str]:
    columns = _headings(RESULT_COLUMNS)(value, place)
    if not {"test", "well"} & columns.keys() or not {"ct", "result"} & columns.keys():
        raise Fault(place, "name the 'test' or 'well' column, and the 'ct' or 'result' column.")
    return columns


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See docs/settings.md. With no arguments: the paper's HDP and a perfect assay."""

    method: str = _checked(values.one_of(*METHODS), "hdp")
    max_pool_size: int | None = _checked(values.whole(1))
    max_stages: int | None = _checked(values.whole(1))
    confirm_positives: bool = _checked(values.switch, False)
    stratify_by: str | None = _checked(values.text)
    prevalence: float | None = _checked(values.chance)
    id_column: str | None = _checked(values.text)
    risk_column: str | None = _checked(values.text)
    encoding: str | None = _checked(values.text)
    sensitivity: float | Mapping[int, float] | None = _checked(_sensitivity)
    specificity: float | None = _checked(_accuracy)
    invalid_repeats: int = _checked(values.whole(0), 1)
    plate_size: int = _checked(values.one_of(96, 384), 96)
    controls: bool = _checked(values.switch, False)
    assay: Assay | None = field(default=None, metadata={"check": _assay})
    result_columns: Mapping[str, str] | None = _checked(_result_columns)
    tube_volume: float | None = _checked(values.positive)
    transfer_volume: float | None = _checked(values.positive)
    well_capacity: float | None = _checked(values.positive)
    rack_rows: int = _checked(values.whole(1), 8)
    transfer_columns: Mapping[str, str] | None = _checked(_headings(TRANSFER_COLUMNS))
    pooled_negative_note: str = _checked(values.text, POOLED_NEGATIVE_NOTE)

    def __post_init__(self) -> None:
        _check_fields(self, ())
        if self.tube_volume and not self.transfer_volume:
            raise Fault(("tube_volume",), "give transfer_volume too: what one test takes, in µL.")

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        return replace(self, **values.mapping(changes, (), [item.name for item in fields(self)]))

    def as_dict(self) -> dict[str, Any]:
        """The settings that differ from their defaults, which therefore must never change."""
        given = _changed_fields(self)
        if self.assay:
            given["assay"] = _changed_fields(self.assay)
        return given

    @property
    def analyte_names(self) -> tuple[str, ...]:
        return ("",)

    @property
    def imperfect_assay(self) -> bool:
        return self.sensitivity is not None or self.specificity is not None

    def sensitivity_at(self, pool_size: int) -> float:
        """A size that the table skips takes the next larger one, which is the cautious side."""
        if not isinstance(self.sensitivity, Mapping):
            return self.sensitivity or 1.0
        for size, sensitivity in self.sensitivity.items():
            if size >= pool_size:
                return sensitivity
        raise Fault(
            ("sensitivity",),
            f"the table ends at pools of {max(self.sensitivity)}, and a pool of {pool_size} "
            "is asked for. Extend the table, or lower --max-pool-size.",
        )
