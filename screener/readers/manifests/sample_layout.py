"""The one form that the samples of a file take, however the file lays them out."""

from dataclasses import dataclass, field

from screener.readers.tables.table import Table


@dataclass
class SampleLayout:
    """The samples of a file as a table with one sample in each row, however they were laid out."""

    table: Table
    description: str = ""  # Such as "a grid". It is empty for an ordinary table with a header.
    # For each heading that we made up, where its values came from, such as "column 2".
    origins: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # About the rows and cells that were skipped.
