"""Save and load a plan as YAML. The same plan always gives the same bytes."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from screener import validate
from screener.errors import FieldError, Hint
from screener.files import yamlfile
from screener.files.config import parse_settings
from screener.files.output import write_file
from screener.files.source import Pathlike, Source
from screener.plan import Plan, Split, splits_under
from screener.samples import Sample, SampleDetails
from screener.settings import Settings

# Format 2 added the details of samples, and pools that overlap.
VERSION = 2
_KEYS = ("screener_plan", "settings", "samples", "first_stage", "splits")
_SAMPLE_KEYS = (*Sample._fields, "risks", *SampleDetails._fields)
_SAMPLE_TEXTS = frozenset(Sample._fields) - {"risk"}
_parse_pools = validate.list_of(validate.text)

_SPLITS_COMMENT = """\
# What to do with a set that is positive:
#   test       pools that are tested together in the next stage
#   hold       the rest. If those tests are all negative, it is inferred positive
#              and its own split follows. If not, it is tested one stage later
#   otherwise  the pools for that later test, unless the held set is tested whole
# A suffix such as /b marks another way to split the same samples."""


def save_plan(plan: Plan, path: Pathlike, inputs: Iterable[Pathlike] = ()) -> None:
    """Write the plan to a YAML file, unless that would overwrite one of `inputs`."""
    write_file(path, plan_bytes(plan), inputs)


def plan_bytes(plan: Plan) -> bytes:
    """Return the content of the plan's file."""
    return ("\n".join(_plan_lines(plan)) + "\n").encode()


def is_meant_as_plan(path: Path) -> bool:
    """Return whether a file is to be read as a plan, even a damaged one, and not as a manifest."""
    if path.suffix.lower() in (".yaml", ".yml") or not path.is_file():
        return True  # A pipe can be read only once, so it cannot be looked at first.
    return b"screener_plan" in Source.read(path).data.replace(b"\0", b"")  # In UTF-16 too.


def load_plan(path: Pathlike) -> Plan:
    """Read a plan from a YAML file, and validate it."""
    return yamlfile.load(path, _parse_plan)


def _oldest_format(plan: Plan) -> int:
    """Return the oldest format that can hold the plan, so that older versions can read it."""
    return 2 if plan.overlaps or any(map(any, plan.details.values())) else 1


def _plan_lines(plan: Plan) -> Iterator[str]:
    """Yield the lines of a plan file.

    We format them ourselves, because PyYAML cannot write comments and is slow on a large plan.
    """
    yield "# A pooled-testing plan. Draw it with 'screener show'; run it with 'screener start'."
    yield f"screener_plan: {_oldest_format(plan)}\n\nsettings:"
    # The round trip through JSON leaves only plain types, which YAML can write.
    settings = json.loads(json.dumps({"method": plan.settings.method, **plan.settings.as_dict()}))
    yield textwrap.indent(yamlfile.dump(settings), "  ")
    yield "# Pools name samples by these numbers: 1-6 is samples 1 to 6; 1-4+9 adds sample 9."
    yield "samples:"
    for number, sample in enumerate(plan.samples, 1):
        extra = _format_optional_fields(sample) if any(sample[2:]) else ""
        if risks := plan.analyte_risks.get(sample.id):
            pairs = ", ".join(
                [f"{_quoted(name)}: {_format_risk(risk)}" for name, risk in risks.items()]
            )
            extra = f", risks: {{{pairs}}}{extra}"
        if details := plan.details.get(sample.id):
            extra += _format_details(details)
        yield f"  {number}: {{id: {_quoted(sample.id)}, risk: {_format_risk(sample.risk)}{extra}}}"
    yield "\nfirst_stage:"
    for block in plan.blocks:
        if len(block) > 1:
            yield f"  # The next {len(block)} pools overlap, and are followed by single tests."
        yield from (f"  - {pool}" for pool in block)
    yield f"\n{_SPLITS_COMMENT}\nsplits:{'' if plan.splits else ' {}'}"
    for pool in plan.first_stage:
        for name, split in splits_under(pool, plan.splits).items():
            text = f"test: [{', '.join(split.test)}]"
            if split.hold:
                text += f", hold: {split.hold}"
                if split.otherwise != (split.hold,):
                    text += f", otherwise: [{', '.join(split.otherwise)}]"
            yield f"  {name}: {{{text}}}"


def _format_risk(risk: float) -> str:
    """Return the risk with a decimal point, because some YAML readers take 1e-07 for text."""
    text = repr(float(risk))
    return text if "." in text else text.replace("e", ".0e")


def _format_optional_fields(sample: Sample) -> str:
    """Return the sample's rack, position and stratum as YAML entries, leaving out empty ones."""
    optional = zip(Sample._fields[2:], sample[2:], strict=True)
    return "".join([f", {key}: {_quoted(value)}" for key, value in optional if value])


def _format_details(details: SampleDetails) -> str:
    """Return a sample's details as YAML entries, leaving out empty ones."""
    given = [(key, value) for key, value in details._asdict().items() if value]
    return "".join(
        [f", {key}: {'true' if value is True else _quoted(value)}" for key, value in given]
    )


def _quoted(text: str) -> str:
    """Return the text as a double-quoted YAML string."""
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    if not text.isprintable():
        text = "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)
    return f'"{text}"'


def _parse_plan(data: Any) -> Plan:
    """Validate the YAML data of a whole file, and return its plan."""
    if not isinstance(data, dict) or "screener_plan" not in data:
        raise FieldError(
            (),
            "this is not a plan: 'screener_plan: 1' is missing. Make a plan from a manifest first.",
            Hint("plan", "MANIFEST", output="PLAN"),
        )
    file_format = validate.whole_number(1)(data["screener_plan"], ("screener_plan",))
    if file_format > VERSION:
        raise FieldError(("screener_plan",), "this plan is from a newer version. Upgrade screener.")
    validate.mapping(data, (), _KEYS, needed=("samples", "first_stage"))
    try:
        settings = parse_settings(data.get("settings"), Settings())
    except FieldError as error:
        raise FieldError(("settings", *error.path), error.problem, *error.hints) from None
    samples = validate.mapping(data["samples"], ("samples",))
    splits = validate.mapping(data.get("splits") or {}, ("splits",))
    plan = Plan(
        tuple([_parse_sample(number, *item) for number, item in enumerate(samples.items(), 1)]),
        _parse_pools(data["first_stage"], ("first_stage",)),
        {name: _parse_split(name, split) for name, split in splits.items()},
        settings,
        {
            given["id"]: _parse_analyte_risks(key, given)
            for key, given in samples.items()
            if "risks" in given
        },
        {
            given["id"]: _parse_details(key, given)
            for key, given in samples.items()
            if not given.keys().isdisjoint(SampleDetails._fields)
        },
    )
    # In a file of format 1, an overlap is more likely to be a typing error than a design.
    if file_format < _oldest_format(plan):
        needs = "pools that overlap" if plan.overlaps else "the details of samples"
        raise FieldError(
            ("screener_plan",), f"{needs} need format 2. Write 'screener_plan: 2', or remove them."
        )
    return plan


def _parse_sample(number: int, key: str, data: Any) -> Sample:
    """Return the sample that is listed under `key`, which must be its number in the plan."""
    key_path = ("samples", key)
    if key != str(number):
        raise FieldError(
            key_path, f"expected sample {number}. Number the samples from 1, without gaps."
        )
    given = validate.mapping(data, key_path, _SAMPLE_KEYS, needed=("id", "risk"))
    texts = {
        name: validate.text(value, (*key_path, name))
        for name, value in given.items()
        if name in _SAMPLE_TEXTS
    }
    return Sample(risk=validate.chance(given["risk"], (*key_path, "risk")), **texts)


def _parse_analyte_risks(key: str, sample: dict[str, Any]) -> dict[str, float]:
    key_path = ("samples", key, "risks")
    given = validate.mapping(sample["risks"], key_path)
    return {name: validate.chance(risk, (*key_path, name)) for name, risk in given.items()}


def _parse_details(key: str, sample: dict[str, Any]) -> SampleDetails:
    key_path = ("samples", key)
    texts = {
        name: validate.text(sample[name], (*key_path, name))
        for name in SampleDetails._fields
        if name in sample and name != "urgent"
    }
    urgent = validate.boolean(sample.get("urgent", False), (*key_path, "urgent"))
    return SampleDetails(urgent, **texts)


def _parse_split(name: str, data: Any) -> Split:
    key_path = ("splits", name)
    given = validate.mapping(data, key_path, Split._fields, needed=("test",))
    hold = validate.text(given["hold"], (*key_path, "hold")) if "hold" in given else None
    otherwise = given.get("otherwise", [hold] if hold else [])
    return Split(
        _parse_pools(given["test"], (*key_path, "test")),
        hold,
        _parse_pools(otherwise, (*key_path, "otherwise")),
    )
