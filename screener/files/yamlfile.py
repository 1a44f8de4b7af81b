"""Load YAML safely, with every scalar as text, so that `007`, `no` and `1e5` stay as written."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import yaml

from screener.errors import FieldError, KeyPath, ScreenerError, prefixed
from screener.files.source import Pathlike, Source

MAX_DEPTH = 12
MAX_ALIASED_VALUES = 100_000

T = TypeVar("T")
_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # The C parser is optional.
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool")),
}


def load(path: Pathlike, build: Callable[[Any], T]) -> T:
    """Read a YAML file, and return what `build` makes of its data.

    If `build` raises a FieldError, the message gets the file's name and the line of that field.
    """
    text = Source.read(path).text()
    try:
        return build(_DocumentBuilder(text).build_document())
    except yaml.YAMLError as error:
        raise _syntax_error(path, text, error) from None
    except FieldError as error:
        location = f"{path}, line {_line_of(text, error.path)}"
        raise ScreenerError(prefixed(location, error.message)) from None


def _syntax_error(path: Pathlike, text: str, error: yaml.YAMLError) -> ScreenerError:
    """Return our own error for a YAML error, with its line and a remedy."""
    problem = getattr(error, "problem", None) or getattr(error, "reason", error)
    location, remedy = str(path), "Fix the YAML there"
    if mark := getattr(error, "problem_mark", None):
        location = f"{path}, line {mark.line + 1}"
        nearby = "".join(text.splitlines()[max(mark.line - 1, 0) : mark.line + 1])
        if "\t" in nearby or "\xa0" in nearby:
            remedy = "Use plain spaces, not tabs or no-break ones"
    return ScreenerError(f"{location}: {problem}. {remedy}.")


def dump(data: Any) -> str:
    """Return the data as YAML text, keeping the order of its keys."""
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=100)


def accepts_more_keys(text: str) -> bool:
    """Return whether a line such as `key: value` can be appended as a top-level key."""
    try:
        _DocumentBuilder(f"{text}\nappended key: value\n").build_document()
    except yaml.YAMLError:
        return False
    return True


def _error_at(problem: str, event: Any) -> yaml.YAMLError:
    """Return a YAML error that points at the position of a parser event."""
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)


class _DocumentBuilder:
    """Builds lists, dicts and strings from the YAML parser's events.

    This is several times faster than PyYAML's own constructor.
    """

    def __init__(self, text: str) -> None:
        self.next_event: Callable[[], Any] = _Parser(text).get_event
        self.anchors: dict[str, Any] = {}
        self.aliased_values = 0

    def build_document(self) -> Any:
        """Return the value of the file's only document, or None if the file is empty."""
        self.next_event()  # Skip the start of the stream.
        if isinstance(self.next_event(), yaml.StreamEndEvent):
            return None
        value = self._build_value(self.next_event(), 0)
        self.next_event()  # Skip the end of the document.
        if not isinstance(event := self.next_event(), yaml.StreamEndEvent):
            raise _error_at("a second document starts, and a file may hold only one", event)
        return value

    def _build_value(self, event: Any, depth: int) -> Any:
        """Return the value that starts at this event, consuming all of its events."""
        kind = type(event)
        value: Any
        if kind is yaml.AliasEvent:
            return self._resolve_alias(event)
        if event.tag not in _PLAIN_TAGS:
            raise _error_at(f"the tag {event.tag} is not allowed", event)
        if kind is yaml.ScalarEvent:
            value = event.value or None
        elif depth >= MAX_DEPTH:
            raise _error_at(f"nested more than {MAX_DEPTH} deep", event)
        elif kind is yaml.SequenceStartEvent:
            value = []
            while type(item := self.next_event()) is not yaml.SequenceEndEvent:
                value.append(self._build_value(item, depth + 1))
        else:
            value = {}
            while type(key := self.next_event()) is not yaml.MappingEndEvent:
                if type(key) is not yaml.ScalarEvent:
                    raise _error_at("a key must be plain text", key)
                if key.value in value:
                    raise _error_at(f"'{key.value}' is given twice", key)
                value[key.value] = self._build_value(self.next_event(), depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def _resolve_alias(self, event: Any) -> Any:
        """Return the value that an alias refers to.

        Aliases can make a small file expand to a huge value, so the repeated values are limited.
        """
        if event.anchor not in self.anchors:
            raise _error_at(f"*{event.anchor} names no earlier anchor; put text in quotes", event)
        for _ in _nested_values(self.anchors[event.anchor]):
            self.aliased_values += 1
            if self.aliased_values > MAX_ALIASED_VALUES:
                raise _error_at(f"aliases repeat more than {MAX_ALIASED_VALUES:,} values", event)
        return self.anchors[event.anchor]


def _nested_values(value: Any) -> Iterator[Any]:
    """Yield the value itself, and every value inside it at any depth."""
    stack = [value]
    while stack:
        yield (item := stack.pop())
        if isinstance(item, dict | list):
            stack += item.values() if isinstance(item, dict) else item


def _line_of(text: str, key_path: KeyPath) -> int:
    """Return the number of the line that the key path leads to, or of its nearest parent.

    This parses the text again. Tracking lines in the first pass would slow down every load.
    """
    node, line = yaml.compose(text, _Parser), 0
    for step in key_path:
        if isinstance(node, yaml.MappingNode):
            found = [(key, value) for key, value in node.value if key.value == step]
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            found = [(item, item) for item in node.value[step : step + 1]]
        else:
            found = []
        if not found:
            break
        key_node, node = found[0]
        line = key_node.start_mark.line
    return line + 1
