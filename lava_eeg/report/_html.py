"""Build an HTML page that has no scripts and makes no outside requests.

Text is escaped here. Only `parts`, `content`, `more` and `sections` are taken as HTML, and must
come from this module's functions.
"""

import base64
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

from lava_eeg._file_kinds import PAGE
from lava_eeg._files import PathLike, atomic_path
from lava_eeg._version import __version__
from lava_eeg.report._style import NotApplicable, png

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body{margin:0;background:#f4f5f7;color:#1d2433;font:16px/1.5 system-ui,sans-serif}
main{max-width:920px;margin:auto;padding:20px 12px;overflow-wrap:anywhere}
h1{margin:0;font-size:1.7rem;line-height:1.2} h2{margin:0 0 4px;font-size:1.2rem}
section{margin:16px 0;padding:clamp(12px,3vw,24px);background:#fff;border-radius:10px;
break-inside:avoid} p{margin:6px 0} .note,footer{color:#566074;font-size:.92rem}
.verdict{border-left:6px solid #0072b2} .lead{font-size:1.25rem;font-weight:600}
.warning{padding:8px 12px;background:#fff3df;border-radius:6px} .scroll{overflow-x:auto}
summary{margin-top:8px;color:#0072b2;cursor:pointer}
img{display:block;width:100%;margin-top:10px}
table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:.92rem}
th,td{padding:6px 14px 6px 0;border-bottom:1px solid #e3e6ec;text-align:left;white-space:nowrap}
"""
SIMULATED = "The data is simulated: these figures say nothing about real recordings."
ENERGY = (
    "Energy is an estimate from counted operations, at 4.6 pJ a multiply-accumulate and "
    "0.9 pJ an addition. Nothing here was measured on a Loihi chip."
)


def paragraph(text: str, style: str = "note") -> str:
    """Make a paragraph of the CSS class `style`: "note", "lead", "detail" or "warning"."""
    return f'<p class="{style}">{escape(text)}</p>'


def verdict(lead: str, details: Sequence[str], warnings: Sequence[str]) -> str:
    """Make the section that opens a page: the main finding, the warnings, and then the details."""
    parts = [paragraph(lead, "lead")]
    parts += [paragraph(text, "warning") for text in warnings]
    parts += [paragraph(text, "detail") for text in details]
    return f'<section class="verdict">{"".join(parts)}</section>'


def section(title: str, *parts: str) -> str:
    """Make a section with a heading, around `parts` that are already HTML."""
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def _table_row(cells: Sequence[object], tag: str) -> str:
    elements = [f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells]
    return f"<tr>{''.join(elements)}</tr>"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Make a table, which scrolls sideways if the page is too narrow."""
    body = "".join(_table_row(row, "td") for row in rows)
    return f'<div class="scroll"><table>{_table_row(header, "th")}{body}</table></div>'


def folded(title: str, content: str) -> str:
    """Hide `content`, which is already HTML, until the reader clicks on `title`."""
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


def figure_section(
    title: str, caption: str, plot: Callable[[Any], Figure], source: object, *more: str
) -> str:
    """Make a section that embeds the figure `plot(source)`, with `more` HTML after it.

    Returns an empty string if the figure does not apply to `source`.
    """
    try:
        figure = plot(source)
    except NotApplicable:
        return ""
    encoded = base64.b64encode(png(figure, dpi=150)).decode()
    image = f'<img alt="{escape(title)}" src="data:image/png;base64,{encoded}">'
    return section(title, paragraph(caption), image, *more)


def write_page(path: PathLike, title: str, subtitle: str, sections: Sequence[str]) -> None:
    """Write a whole page of these sections, atomically."""
    page = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_CSS}</style></head><body><main>"
        f"<h1>{escape(title)}</h1>{paragraph(subtitle)}{''.join(sections)}"
        f"<footer>lava-eeg {__version__}. {ENERGY}</footer></main></body></html>\n"
    )
    with atomic_path(path, PAGE) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
