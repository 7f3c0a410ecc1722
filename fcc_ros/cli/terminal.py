"""Results go to standard output as rows, and everything else to standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence

from fcc_ros.errors import printable

FORMATS = ("table", "csv", "jsonl")


def say(text: str) -> None:
    erase = "\r\x1b[K" if sys.stderr.isatty() else ""  # a progress bar may be on this line
    print(erase + printable(text), file=sys.stderr, flush=True)


def warn(*texts: str) -> None:
    for text in texts:
        say(f"warning: {text}")


def print_table(rows: Iterable[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


class RowWriter:
    """Streams rows of numbers. `columns` maps each name to its decimals; None is an empty cell."""

    def __init__(self, columns: Mapping[str, int], style: str) -> None:
        self._columns, self._style = columns, style
        self._widths = [max(len(name), decimals + 3) for name, decimals in columns.items()]
        if style != "jsonl":
            print(self._join(list(columns)))

    def write(self, rows: Iterable[Sequence[float | None]]) -> None:
        sys.stdout.write("".join(f"{self._line(row)}\n" for row in rows))
        sys.stdout.flush()

    def _line(self, row: Sequence[float | None]) -> str:
        cells = [
            "" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"
            for value, decimals in zip(row, self._columns.values(), strict=True)
        ]
        if self._style != "jsonl":
            return self._join(cells)
        import json

        values = (json.loads(cell or "null") for cell in cells)
        return json.dumps(dict(zip(self._columns, values, strict=True)))

    def _join(self, cells: list[str]) -> str:
        if self._style == "csv":
            return ",".join(cells)
        return "  ".join(cell.rjust(width) for cell, width in zip(cells, self._widths, strict=True))
