"""The plan as YAML. The same plan always gives the same bytes."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from screener import validate
from screener.errors import FieldError
from screener.files import yamlfile
from screener.files.config import parse_settings
from screener.files.output import write_file
from screener.files.source import Pathlike
from screener.plan import Plan, Sample, Split, splits_under
from screener.settings import Settings

VERSION = 1
_KEYS = ("screener_plan", "settings", "samples", "first_stage", "splits")
_SAMPLE_KEYS = (*Sample._fields, "risks")
_pools = validate.several(validate.text)

_SPLITS_HELP = """\
# What to do with a set that is positive:
#   test       pools that are tested together in the next stage
#   hold       the rest. If those tests are all negative, it is inferred positive
#              and its own split follows. If not, it is tested one stage later
#   otherwise  the pools for that later test, unless the held set is tested whole
# A suffix such as /b marks another way to split the same samples."""


def save_plan(plan: Plan, path: Pathlike, inputs: Iterable[Pathlike] = ()) -> None:
    """Write the plan, unless that would overwrite one of `inputs`."""
    write_file(path, ("\n".join(_lines(plan)) + "\n").encode(), inputs)


def load_plan(path: Pathlike) -> Plan:
    return yamlfile.load(path, _parse)


def _lines(plan: Plan) -> Iterator[str]:
    # Written by hand, since PyYAML writes no comments and is slow on a large plan.
    yield "# A pooled-testing plan. Draw it with 'screener show'; run it with 'screener start'."
    yield f"screener_plan: {VERSION}\n\nsettings:"
    settings = json.loads(json.dumps({"method": plan.settings.method, **plan.settings.as_dict()}))
    yield textwrap.indent(yamlfile.dump(settings), "  ")
    yield "# Pools name samples by these numbers: 1-6 is samples 1 to 6; 1-4+9 adds sample 9."
    yield "samples:"
    for number, sample in enumerate(plan.samples, 1):
        rest = _place(sample) if any(sample[2:]) else ""
        if risks := plan.analyte_risks.get(sample.id):
            each = ", ".join([f"{_quoted(name)}: {_number(p)}" for name, p in risks.items()])
            rest = f", risks: {{{each}}}{rest}"
        yield f"  {number}: {{id: {_quoted(sample.id)}, risk: {_number(sample.risk)}{rest}}}"
    yield "\nfirst_stage:"
    yield from (f"  - {pool}" for pool in plan.first_stage)
    yield f"\n{_SPLITS_HELP}\nsplits:{'' if plan.splits else ' {}'}"
    for pool in plan.first_stage:
        for name, split in splits_under(pool, plan.splits).items():
            text = f"test: [{', '.join(split.test)}]"
            if split.hold:
                text += f", hold: {split.hold}"
                if split.otherwise != (split.hold,):
                    text += f", otherwise: [{', '.join(split.otherwise)}]"
            yield f"  {name}: {{{text}}}"


def _number(risk: float) -> str:
    text = repr(float(risk))
    return text if "." in text else text.replace("e", ".0e")  # a number to any YAML reader


def _place(sample: Sample) -> str:
    more = zip(Sample._fields[2:], sample[2:], strict=True)
    return "".join([f", {key}: {_quoted(value)}" for key, value in more if value])


def _quoted(text: str) -> str:
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    if not text.isprintable():
        text = "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
    return f'"{text}"'


def _parse(data: Any) -> Plan:
    if not isinstance(data, dict) or "screener_plan" not in data:
        raise FieldError(
            (), "this is no plan: 'screener_plan: 1' is missing. 'screener plan' makes one."
        )
    if validate.whole(1)(data["screener_plan"], ("screener_plan",)) > VERSION:
        raise FieldError(("screener_plan",), "this plan is from a newer release. Upgrade screener.")
    validate.mapping(data, (), _KEYS, needed=("samples", "first_stage"))
    try:
        settings = parse_settings(data.get("settings"), Settings())
    except FieldError as fault:
        raise FieldError(("settings", *fault.path), fault.problem) from None
    samples = validate.mapping(data["samples"], ("samples",))
    splits = validate.mapping(data.get("splits") or {}, ("splits",))
    return Plan(
        tuple([_sample(number, *item) for number, item in enumerate(samples.items(), 1)]),
        _pools(data["first_stage"], ("first_stage",)),
        {name: _split(name, split) for name, split in splits.items()},
        settings,
        {given["id"]: _risks(key, given) for key, given in samples.items() if "risks" in given},
    )


def _sample(number: int, key: str, data: Any) -> Sample:
    place = ("samples", key)
    if key != str(number):
        raise FieldError(
            place, f"expected sample {number}. Number the samples from 1, without gaps."
        )
    given = validate.mapping(data, place, _SAMPLE_KEYS, needed=("id", "risk"))
    texts = {
        k: validate.text(v, (*place, k)) for k, v in given.items() if k not in ("risk", "risks")
    }
    return Sample(risk=validate.chance(given["risk"], (*place, "risk")), **texts)


def _risks(key: str, sample: dict[str, Any]) -> dict[str, float]:
    place = ("samples", key, "risks")
    given = validate.mapping(sample["risks"], place)
    return {name: validate.chance(risk, (*place, name)) for name, risk in given.items()}


def _split(name: str, data: Any) -> Split:
    place = ("splits", name)
    given = validate.mapping(data, place, Split._fields, needed=("test",))
    hold = validate.text(given["hold"], (*place, "hold")) if "hold" in given else None
    otherwise = given.get("otherwise", [hold] if hold else [])
    return Split(
        _pools(given["test"], (*place, "test")), hold, _pools(otherwise, (*place, "otherwise"))
    )
