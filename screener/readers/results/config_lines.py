"""Write the lines of a config that would lift a file's invalid results."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from screener.assay.judge_rows import Remedy
from screener.readers.results.format import Format
from screener.settings import Settings


def config_lines(remedies: Iterable[Remedy], file_format: Format, settings: Settings) -> list[str]:
    """Return lines of YAML. Each key keeps what the config has under it already."""
    words: dict[str, list[str]] = {}
    for remedy in dict.fromkeys(remedies):
        words.setdefault(remedy.setting, []).append(remedy.word)
    lines = []
    if passed := words.get("pass_flags"):
        lines.append(f"pass_flags: {_flow([*settings.pass_flags, *passed])}")
    if (added := words.get("no_amplification")) and file_format.description:
        description: dict[str, Any] = dict(file_format.description)
        known = description.get("words", {})
        earlier = known.get("no_amplification", [])
        earlier = [earlier] if isinstance(earlier, str) else earlier
        description["words"] = {**known, "no_amplification": [*earlier, *added]}
        lines += ["result_format:", *(f"  {k}: {_flow(v)}" for k, v in description.items())]
    return lines


def _flow(value: Any) -> str:
    """Return the value as YAML on one line, with every text in quotes."""
    return json.dumps(dict(value) if isinstance(value, Mapping) else value, ensure_ascii=False)
