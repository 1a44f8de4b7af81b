"""What the commands that read a manifest share: the default config, and how it was read."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from screener.cli import console, session
from screener.settings import Settings
from screener.text import listed

if TYPE_CHECKING:
    from screener.readers.manifests.manifest import Manifest
    from screener.readers.manifests.tubes import TableRead


def config_or_default(config: str | None) -> str | None:
    """Return the config that was given. Without one, return the folder's own, and say so."""
    from screener.readers.config import default_config

    if config is None and (path := default_config()):
        console.print_notes([f"Using the settings in {path}."])
        return str(path)
    return config


def read_asking(read: Callable[..., "Manifest"], as_json: bool) -> "Manifest":
    """Call `read`, a partial `read_manifest`. At a terminal, ask about an unclear first line."""
    from screener.readers.manifests.bare_lists import UnclearFirstLineError

    first_lines: dict[str, bool] = {}
    while True:
        try:
            return read(first_lines=first_lines)
        except UnclearFirstLineError as error:
            if not session.at_a_terminal(as_json):
                raise
            from screener.cli.prompts import ask_whether_sample_id

            first_lines[error.line] = ask_whether_sample_id(error.file, error.line)


def print_manifest_details(manifest: "Manifest", requested: Settings) -> None:
    """Print how the input files were read, and the racks, strata and urgent samples found."""
    names_by_description: dict[str, list[str]] = {}
    for table in manifest.tables:
        names_by_description.setdefault(_describe_table(table), []).append(table.name)
    for description, names in names_by_description.items():
        console.print_wrapped(f"Read {listed(names, 3)} as {description}.")
    shapes = manifest.settings.rack_shape
    if shapes != requested.rack_shape:
        if isinstance(shapes, Mapping):
            shapes = listed(f"{rack} {shape}" for rack, shape in shapes.items())
        console.print_wrapped(f"Rack shapes found in the scans, as rows by columns: {shapes}.")
    if strata := [f"{name} ({count:,})" for name, count in manifest.strata.items()]:
        console.print_wrapped(f"Strata, with their samples: {listed(strata, 50)}.")
    if manifest.urgent:
        console.print_wrapped(
            f"Urgent, and tested singly in the first stage: {listed(manifest.urgent, 50)}."
        )


def _describe_table(table: "TableRead") -> str:
    """Return a table's layout, the columns that were used, and those that were ignored."""
    roles_by_heading: dict[str, list[str]] = {}
    for role, heading in table.taken.items():
        kind = role.split()[0] if role.startswith(("stratum ", "covariate ")) else role
        roles_by_heading.setdefault(heading, []).append(kind)
    used = [
        heading if roles == [heading.lower()] else f"{heading} ({', '.join(roles)})"
        for heading, roles in roles_by_heading.items()
    ]
    ignored = f"; ignored {listed(table.ignored)}" if table.ignored else ""
    return f"{table.layout}. Took {', '.join(used)}{ignored}"
