"""The settings that say how a well's measurements become a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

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

RESULT_COLUMNS = ("test", "well", "target", "ct", "result", "omit")


@dataclass(frozen=True, kw_only=True)
class Assay:
    """The rule that turns a well's Ct values into a result."""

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

    def __post_init__(self) -> None:
        check_fields(self, ("assay",))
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


def checked_assay(value: Any, path: KeyPath) -> Assay:
    if isinstance(value, Assay):
        return value
    return Assay(**validate.mapping(value, path, [item.name for item in fields(Assay)]))


def checked_result_columns(value: Any, path: KeyPath) -> dict[str, Any]:
    """Check `result_columns`. Its 'ct' or 'result' may name one column for each target."""
    columns = {
        key: (one_or_several if key in ("ct", "result") else validate.text)(name, (*path, key))
        for key, name in validate.mapping(value, path, RESULT_COLUMNS).items()
    }
    names = validate.list_of(validate.text)
    check_headings([name for given in columns.values() for name in names(given, path)], path)
    if not {"test", "well"} & columns.keys() or not {"ct", "result"} & columns.keys():
        raise FieldError(path, "name the 'test' or 'well' column, and the 'ct' or 'result' column.")
    return columns
