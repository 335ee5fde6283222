"""A statsmodels summary in which names stay text, in every format."""

import csv
import html
import io
import textwrap
from collections.abc import Callable, Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ustattest.results.export import as_text_cell

Table = tuple[str, Sequence[str], Sequence[Sequence[object]]]
"""A caption, a header and rows."""
_WIDTH = 78
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
)


def _one_line(text: object) -> str:
    return "".join(char if char.isprintable() else " " for char in str(text))


class Report(Summary):  # type: ignore[misc]
    """A title, what was decided, a verdict in words, some facts, tables and notes."""

    def __init__(
        self,
        title: str,
        verdict: str,
        facts: Sequence[tuple[str, str]],
        tables: Sequence[Table],
        notes: Sequence[str],
        reasons: Sequence[str],
    ) -> None:
        super().__init__()
        self._title, self._facts = title, facts
        self._paragraphs = [_one_line(each) for each in (" ".join(reasons), verdict) if each]
        self._listed = [each for each in tables if len(each[2])]
        self._notes = [_one_line(note) for note in notes]
        self.tables = self._tables(str)
        self.extra_txt = "\n".join(self._notes) or None

    def _tables(self, escape: Callable[[str], str]) -> list[SimpleTable]:
        def cells(row: Sequence[object]) -> list[str]:
            return [escape(_one_line(cell)) for cell in row]

        plain = {"table_dec_above": "", "table_dec_below": "", "colsep": "  "}
        facts = [cells(fact) for fact in self._facts]
        tables = [SimpleTable(facts, txt_fmt=plain, data_aligns="ll")]
        for _, header, rows in self._listed:
            aligns = "r" * len(header)
            body = [cells(row) for row in rows]
            tables.append(
                SimpleTable(
                    body, cells(header), txt_fmt=plain, data_aligns=aligns, header_align="r"
                )
            )
        return tables

    def as_text(self) -> str:
        facts, *others = (
            "\n".join(line.rstrip() for line in table.as_text().splitlines())
            for table in self.tables
        )
        opening = "\n\n".join(textwrap.fill(each, _WIDTH) for each in self._paragraphs)
        parts = [f"{self._title}\n{'=' * _WIDTH}\n{opening}", facts]
        parts += [f"{x[0]}\n{table}" for x, table in zip(self._listed, others, strict=True)]
        if self._notes:
            notes = [
                textwrap.fill(note, _WIDTH, initial_indent="- ", subsequent_indent="  ")
                for note in self._notes
            ]
            parts.append("\n".join(["Notes", *notes]))
        return "\n\n".join(parts)

    def as_html(self) -> str:
        facts, *others = (table.as_html() for table in self._tables(html.escape))
        parts = [
            f"<h4>{html.escape(self._title)}</h4>",
            *(f"<p>{html.escape(each)}</p>" for each in self._paragraphs),
            facts,
        ]
        for (caption, *_), table in zip(self._listed, others, strict=True):
            parts += [f"<p>{html.escape(caption)}</p>", table]
        if self._notes:
            parts += ["<ul>", *(f"<li>{html.escape(note)}</li>" for note in self._notes), "</ul>"]
        return "\n".join(parts)

    def as_latex(self) -> str:
        def escape(text: str) -> str:
            return text.translate(_LATEX)

        facts, *others = (table.as_latex_tabular(replacements={}) for table in self._tables(escape))
        parts = [rf"\textbf{{{escape(self._title)}}}", *map(escape, self._paragraphs), facts]
        for (caption, *_), table in zip(self._listed, others, strict=True):
            parts += [escape(caption), table]
        return "\n\n".join([*parts, *map(escape, self._notes)])

    def as_csv(self) -> str:
        rows: list[Sequence[object]] = [[x] for x in (self._title, *self._paragraphs)]
        rows += self._facts
        for _, header, body in self._listed:
            rows += [[], header, *body]
        rows += [[note] for note in self._notes]
        file = io.StringIO()
        csv.writer(file).writerows([as_text_cell(str(cell)) for cell in row] for row in rows)
        return file.getvalue()

    def __repr__(self) -> str:
        return self.as_text()
