"""Load YAML safely, with every scalar as text, so that `007`, `no` and `1e5` stay as written."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import yaml

from screener.errors import FieldError, KeyPath, ScreenerError, prefixed
from screener.files.source import Pathlike, Source

MAX_DEPTH = 12
MAX_ALIASED_VALUES = 100_000

T = TypeVar("T")
_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool"))}


def load(path: Pathlike, build: Callable[[Any], T]) -> T:
    """Build something from a YAML file. A Fault from `build` gets the line it speaks of."""
    text = Source.read(path).text()
    try:
        return build(_Builder(text).document())
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or getattr(error, "reason", error)
        near = "".join(text.splitlines()[max(mark.line - 1, 0) : mark.line + 1]) if mark else ""
        odd = "\t" in near or "\xa0" in near
        remedy = "Use plain spaces, not tabs or no-break ones" if odd else "Mend the YAML there"
        raise ScreenerError(f"{place}: {problem}. {remedy}.") from None
    except FieldError as fault:
        where = f"{path}, line {_line_of(text, fault.path)}"
        raise ScreenerError(prefixed(where, fault.message)) from None


def dump(data: Any) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=100)


def _refusal(problem: str, event: Any) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)


class _Builder:
    """Works on the parser's events: several times faster than PyYAML's own constructor."""

    def __init__(self, text: str) -> None:
        self.next: Callable[[], Any] = _Parser(text).get_event
        self.anchors: dict[str, Any] = {}
        self.aliased = 0

    def document(self) -> Any:
        self.next()
        if isinstance(self.next(), yaml.StreamEndEvent):
            return None
        value = self._value(self.next(), 0)
        self.next()
        if not isinstance(event := self.next(), yaml.StreamEndEvent):
            raise _refusal("a second document starts, and a file may hold only one", event)
        return value

    def _value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        value: Any
        if kind is yaml.AliasEvent:
            return self._alias(event)
        if event.tag not in _PLAIN_TAGS:
            raise _refusal(f"the tag {event.tag} is not allowed", event)
        if kind is yaml.ScalarEvent:
            value = event.value or None
        elif depth >= MAX_DEPTH:
            raise _refusal(f"nested more than {MAX_DEPTH} deep", event)
        elif kind is yaml.SequenceStartEvent:
            value = []
            while type(item := self.next()) is not yaml.SequenceEndEvent:
                value.append(self._value(item, depth + 1))
        else:
            value = {}
            while type(key := self.next()) is not yaml.MappingEndEvent:
                if type(key) is not yaml.ScalarEvent:
                    raise _refusal("a key must be plain text", key)
                if key.value in value:
                    raise _refusal(f"'{key.value}' is given twice", key)
                value[key.value] = self._value(self.next(), depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise _refusal(f"*{event.anchor} names no earlier anchor; put text in quotes", event)
        for _ in _contents(self.anchors[event.anchor]):
            self.aliased += 1
            if self.aliased > MAX_ALIASED_VALUES:
                raise _refusal(f"aliases repeat more than {MAX_ALIASED_VALUES:,} values", event)
        return self.anchors[event.anchor]


def _contents(value: Any) -> Iterator[Any]:
    waiting = [value]
    while waiting:
        yield (item := waiting.pop())
        if isinstance(item, dict | list):
            waiting += item.values() if isinstance(item, dict) else item


def _line_of(text: str, place: KeyPath) -> int:
    """Lines are looked up only after a fault, to keep loading quick."""
    node, line = yaml.compose(text, _Parser), 0
    for step in place:
        if isinstance(node, yaml.MappingNode):
            found = [(key, value) for key, value in node.value if key.value == step]
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            found = [(item, item) for item in node.value[step : step + 1]]
        else:
            found = []
        if not found:
            break
        line, node = found[0][0].start_mark.line, found[0][1]
    return line + 1
