"""What to measure, and the Markdown table that the figures go into."""

from dataclasses import dataclass

from .rooms import NearcacheRoom, Room

NARROWEST_COLUMN = 9


@dataclass
class Plan:
    rooms: list[type[Room]]
    delays: list[int]  # Milliseconds.
    desktops: list[int] | None
    size: int | None
    crowds: int

    @property
    def has_nearcache(self) -> bool:
        return NearcacheRoom in self.rooms


class Table:
    """Prints each row as it is measured, since a table can take minutes."""

    def __init__(self, title: str, target: str, *columns: str) -> None:
        self.misses = 0
        columns = (*columns, "target")
        self._widths = [max(len(column), NARROWEST_COLUMN) for column in columns]
        print(f"\n## {title}\n\nTarget: {target}.\n")
        self._print(*columns)
        self._print(*("-" * (width - 1) + ":" for width in self._widths))

    def row(self, room: Room, *cells: object, met: bool) -> None:
        """Only nearcache is held to the target."""
        if isinstance(room, NearcacheRoom):
            self.verdict(*cells, met=met)
        else:
            self._print(*cells, "")

    def verdict(self, *cells: object, met: bool) -> None:
        self.misses += not met
        self._print(*cells, "met" if met else "MISSED")

    def _print(self, *cells: object) -> None:
        texts = [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells]
        padded = [text.rjust(width) for text, width in zip(texts, self._widths, strict=True)]
        print(f"| {' | '.join(padded)} |", flush=True)
