"""Tables as terminal text, Markdown, CSV, LaTeX or JSON. Users' text stays text in each."""

import csv
import io
import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

MISSING = "-"
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
}


@dataclass
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    # How many leading columns hold names; the rest hold numbers.
    names: int = 1
    note: str = ""
    # The row and the column of each cell that stands out.
    bold: Collection[tuple[int, int]] = ()
    # Whether LaTeX scales it down if it is wider than the text.
    shrinks: bool = False

    def cells(self, plain: Callable[[str], str], bold: str) -> list[list[str]]:
        """The header and the rows, with `plain` applied to each cell and the template `bold` to some."""
        return [
            [(bold if (down, across) in self.bold else "%s") % plain(cell) for across, cell in enumerate(row)]
            for down, row in enumerate((self.header, *self.rows), -1)
        ]


@dataclass
class Report:
    """The same content twice: tables to read, and records for JSON and CSV."""

    tables: list[Table] = field(default_factory=list)
    records: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    def render(self, style: str) -> str:
        if style == "json":
            return json.dumps(self.records, indent=1, allow_nan=False) + "\n"
        if style == "csv":
            return _csv(self.records)
        write = {"terminal": _terminal, "markdown": markdown, "latex": _latex}[style]
        return "\n".join(map(write, self.tables))


def number(value: float | None, style: str) -> str:
    # "z" keeps a minus from a value that rounds to zero. It stands after the sign.
    return MISSING if value is None else format(value, re.sub(r"^(\+?)(?=[,.])", r"\1z", style))


def with_interval(value: float | None, interval: tuple[float, float] | None, style: str) -> str:
    ends = "" if interval is None else f" ({number(interval[0], style)} to {number(interval[1], style)})"
    return number(value, style) + ends


def signed(value: float | None, interval: tuple[float, float] | None, style: str) -> str:
    return with_interval(value, interval, f"+{style}")


def markdown_text(text: str) -> str:
    """Escape text for Markdown, and break what GitHub would turn into a link, a mention or an emoji."""
    text = re.sub(
        r"([\\`*_\[\]|~#!$])", r"\\\1", text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    )
    return re.sub(r"(@|:(?=\S)|www(?=\.))", r"\1&#8203;", text)


def markdown_rows(header: Sequence[str], rows: Sequence[Sequence[str]], names: int) -> str:
    """Lay out cells that are already Markdown."""
    rule = ["---" if column < names else "---:" for column in range(len(header))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def markdown(table: Table) -> str:
    header, *rows = table.cells(markdown_text, "**%s**")
    note = f"\n{markdown_text(table.note)}\n" if table.note else ""
    return f"### {markdown_text(table.title)}\n\n{markdown_rows(header, rows, table.names)}{note}"


def _terminal(table: Table) -> str:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, title in enumerate(table.header):
        grid.add_column(Text(title), justify="left" if column < table.names else "right")
    for row in table.cells(str, "* %s")[1:]:
        grid.add_row(*map(Text, row))
    # Wide enough that no number is ever cut short.
    text = io.StringIO()
    Console(file=text, width=10_000, color_system=None, force_jupyter=False).print(grid)
    return f"{table.title}\n{text.getvalue()}" + (f"{table.note}\n" if table.note else "")


def _latex(table: Table) -> str:
    def text(cell: str) -> str:
        escaped = "".join(_LATEX.get(letter, letter) for letter in cell)
        # TeX would join two hyphens into a dash, and a hyphen is too short for a minus.
        return re.sub(r"(?<![^ (])-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped))

    header, *rows = (" & ".join(row) + r" \\" for row in table.cells(text, r"\textbf{%s}"))
    columns = "l" * table.names + "r" * (len(table.header) - table.names)
    caption = text(f"{table.title}. {table.note}".strip())
    parts = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    grid = "\n".join([*parts, r"\end{tabular}"])
    if table.shrinks:
        grid = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%" + f"\n{grid}}}"
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", r"\smallskip", grid, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _csv(records: Mapping[str, Sequence[Mapping[str, Any]]]) -> str:
    def cell(value: Any) -> Any:
        # A spreadsheet would run text that starts like a formula.
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    rows = [{"table": name, **record} for name, listed in records.items() for record in listed]
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()
