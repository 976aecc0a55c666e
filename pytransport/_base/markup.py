"""Small pieces of HTML, in which text stays text."""

import html
import math
from collections.abc import Iterable, Sequence


def cell(value: object) -> str:
    """A value as a table shows it."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else "overflow"
    return str(value)


def escaped(value: object) -> str:
    printable = "".join(c if c.isprintable() else " " for c in cell(value))
    # A notebook would typeset what stands between two dollars of one text.
    return html.escape(printable).replace("$", "<span>$</span>")


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        each = (f'<{tag} style="text-align:left">{escaped(value)}</{tag}>' for value in cells)
        return f"<tr>{''.join(each)}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows)
    return f"<p><b>{escaped(title)}</b></p><table>{head}<tbody>{body}</tbody></table>"


def listed(sentences: Iterable[str]) -> str:
    items = "".join(f"<li>{escaped(sentence)}</li>" for sentence in sentences)
    return f"<ul>{items}</ul>" if items else ""
