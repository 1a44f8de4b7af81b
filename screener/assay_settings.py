"""The settings that say how a well's measurements become a result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from screener import validate
from screener.errors import FieldError, KeyPath
from screener.setting_fields import (
    check_fields,
    check_headings,
    checked_field,
    one_or_each,
    one_or_several,
)
from screener.text import listed

RESULT_COLUMNS = ("test", "well", "target", "ct", "result", "value", "omit")
MEASUREMENT_COLUMNS = ("ct", "result", "value")  # Each may name one column for each target.

_CT_KEYS = ("ct_cutoff", "pool_ct_cutoff")
_LIMIT_KEYS = ("positive_at", "negative_below", "pool_positive_at")


class Limits(NamedTuple):
    """The limits for a value. One that lies between them is invalid."""

    positive_at: float
    negative_below: float


def _checked_words(value: Any, path: KeyPath) -> dict[str, str]:
    results = ("positive", "negative")
    given = validate.mapping(value, path, results)
    words = {result: validate.text(text, (*path, result)) for result, text in given.items()}
    if len({words.get(result, result).casefold().strip() for result in results}) == 1:
        raise FieldError(path, "both results would read the same. Give each its own words.")
    return words


@dataclass(frozen=True, kw_only=True)
class Assay:
    """The rule that turns a well's Cts, or the values of another kind of assay, into a result."""

    targets: tuple[str, ...] = checked_field(validate.list_of(validate.text), ())
    ct_cutoff: float | Mapping[str, float] | None = checked_field(
        one_or_each(validate.positive_number)
    )
    pool_ct_cutoff: float | Mapping[str, float] | None = checked_field(
        one_or_each(validate.positive_number)
    )
    internal_control: str | None = checked_field(validate.text)
    internal_control_cutoff: float | None = checked_field(validate.positive_number)
    strict_negative_control: bool = checked_field(validate.boolean, False)
    positive_at: float | Mapping[str, float] | None = checked_field(
        one_or_each(validate.positive_number)
    )
    negative_below: float | Mapping[str, float] | None = checked_field(
        one_or_each(validate.positive_number)
    )
    pool_positive_at: float | Mapping[str, float] | None = checked_field(
        one_or_each(validate.positive_number)
    )
    unit: str | None = checked_field(validate.text)
    words: Mapping[str, str] | None = checked_field(_checked_words)  # By result. Each is optional.

    def __post_init__(self) -> None:
        check_fields(self, ("assay",))
        if self.pool_ct_cutoff and not self.ct_cutoff:
            raise FieldError(("assay", "pool_ct_cutoff"), "give ct_cutoff as well.")
        if self.internal_control_cutoff and not self.internal_control:
            raise FieldError(("assay", "internal_control_cutoff"), "give internal_control as well.")
        for key in "negative_below", "pool_positive_at", "unit":
            if getattr(self, key) and not self.positive_at:
                raise FieldError(("assay", key), "give positive_at as well.")
        if self.positive_at and (self.ct_cutoff or self.internal_control_cutoff):
            raise FieldError(
                ("assay", "positive_at"),
                "an assay has either cut-offs for Cts or limits for values. Delete one kind.",
            )

    @property
    def gives_values(self) -> bool:
        """Whether the assay gives a number that is positive when it is high, instead of a Ct."""
        return self.positive_at is not None

    def limits(self, target: str, *, pooled: bool = False) -> Limits | None:
        """Return the limits for a value of a target or of the internal control, if it has any."""
        if (positive_at := _cutoff_for(self.positive_at, target)) is None:
            return None
        negative_below = _cutoff_for(self.negative_below, target) or positive_at
        if pooled and (for_pools := _cutoff_for(self.pool_positive_at, target)):
            return Limits(for_pools, min(negative_below, for_pools))
        return Limits(positive_at, negative_below)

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
        for key in (*_CT_KEYS, *_LIMIT_KEYS):
            given = getattr(self, key)
            for name in given if isinstance(given, Mapping) else ():
                if name.casefold() not in known.union(map(str.casefold, control)):
                    raise FieldError(("assay", key, name), "no target has this name. Check it.")
        if self.ct_cutoff and (bare := [n for n in (*targets, *control) if not self.cutoff(n)]):
            raise FieldError(("assay", "ct_cutoff"), f"give a cut-off for {listed(bare)} too.")
        if self.gives_values:
            self._check_limits([*targets, *control] or [""])

    def _check_limits(self, names: Sequence[str]) -> None:
        for name in names:
            if not (limits := self.limits(name)):
                raise FieldError(("assay", "positive_at"), f"give a limit for {name} too.")
            if limits.negative_below > limits.positive_at:
                raise FieldError(
                    ("assay", "negative_below"), "it is above positive_at. Check both limits."
                )


def _cutoff_for(cutoffs: float | Mapping[str, float] | None, target: str) -> float | None:
    if not isinstance(cutoffs, Mapping):
        return cutoffs
    return next((ct for name, ct in cutoffs.items() if name.casefold() == target.casefold()), None)


def checked_assay(value: Any, path: KeyPath) -> Assay:
    if isinstance(value, Assay):
        return value
    return Assay(**validate.mapping(value, path, [item.name for item in fields(Assay)]))


def checked_result_columns(value: Any, path: KeyPath) -> dict[str, Any]:
    """Check `result_columns`. Its 'ct', 'result' or 'value' may name one column for each target."""
    columns = {
        key: (one_or_several if key in MEASUREMENT_COLUMNS else validate.text)(name, (*path, key))
        for key, name in validate.mapping(value, path, RESULT_COLUMNS).items()
    }
    names = validate.list_of(validate.text)
    check_headings([name for given in columns.values() for name in names(given, path)], path)
    check_column_roles(columns, path)
    return columns


def check_column_roles(roles: Collection[str], path: KeyPath) -> None:
    """Raise unless columns with these roles can say which test has which result."""
    if {"test", "well"}.isdisjoint(roles) or set(MEASUREMENT_COLUMNS).isdisjoint(roles):
        problem = "name the 'test' or 'well' column, and the 'ct' or 'result' column, or 'value'."
        raise FieldError(path, problem)
    if "ct" in roles and "value" in roles:
        raise FieldError(path, "an assay gives either a 'ct' or a 'value'. Delete one.")
