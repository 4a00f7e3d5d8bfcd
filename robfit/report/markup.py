"""Blocks as HTML. All text is escaped here."""

import html
from collections.abc import Iterable, Iterator

from robfit.messages import Notice, printable
from robfit.report.blocks import Block, Checklist, Grid, GridColumn, Paragraph

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; margin: 0 auto;
  max-width: 58rem; padding: 1rem 1.25rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc }
p { margin: .6rem 0 } h2 + p { font-weight: 600 } h2 + .faint { font-weight: 400 }
.scroll { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: left; white-space: nowrap }
th { border-bottom: 2px solid #555 } tbody tr:nth-child(even) { background: #f3f5f7 }
.number { text-align: right } .faint, figcaption { color: #555; font-size: .9rem }
.warning { border-left: 4px solid #d55e00; background: #fdf1e8; padding: .4rem .8rem }
mark { background: #ffe08a; font-weight: 700; padding: 0 .25rem; outline: 1px solid #a66f00 }
dl { display: grid; grid-template-columns: 3rem 1fr; gap: .3rem 0 } dd { margin: 0 }
dt { font-weight: 700; color: #555 } dt.fail { color: #b34700 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr));
  gap: 0 1rem }
figure { margin: 1rem 0 } img { max-width: 100%; height: auto }
.wide figure div { overflow-x: auto } .wide img { min-width: 40rem }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def head(title: str) -> str:
    title = _escape(title)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
    )


def paragraph(text: str, css_class: str | None = None) -> str:
    return _element("p", _escape(text), css_class) + "\n"


def notices(listed: Iterable[Notice], css_class: str) -> Iterator[str]:
    return (paragraph(notice.shell_message, css_class) for notice in listed)


def figure(source: str, caption: str) -> str:
    image = f'<img alt="{_escape(caption)}" src="{source}">'
    return f"<figure><div>{image}</div><figcaption>{_escape(caption)}</figcaption></figure>\n"


def blocks(listed: Iterable[Block]) -> Iterator[str]:
    for block in listed:
        if isinstance(block, Grid):
            yield from _table(block)
        elif isinstance(block, Checklist):
            yield "<dl>\n"
            for item in block.items:
                yield _element("dt", _escape(item.mark), "fail" if item.mark.isupper() else None)
                yield _element("dd", _escape(item.text)) + "\n"
            yield "</dl>\n"
        else:
            is_faint = isinstance(block, Paragraph) and block.faint
            yield paragraph(block.text, "faint" if is_faint else None)


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _element(tag: str, content: str, css_class: str | None = None) -> str:
    """`content` is HTML already."""
    attributes = f' class="{css_class}"' if css_class else ""
    return f"<{tag}{attributes}>{content}</{tag}>"


def _table(grid: Grid) -> Iterator[str]:
    def cell(tag: str, column: GridColumn, content: str) -> str:
        return _element(tag, content, "number" if column.numeric else None)

    def content(column: GridColumn, place: int) -> str:
        text = _escape(column.cells[place])
        return _element("mark", text) if place in column.marked else text

    headings = "".join(cell("th", column, _escape(column.heading)) for column in grid.columns)
    yield f'<div class="scroll"><table>\n<thead><tr>{headings}</tr>\n</thead><tbody>\n'
    for place in range(len(grid.columns[0].cells)):
        yield f"<tr>{''.join(cell('td', one, content(one, place)) for one in grid.columns)}</tr>\n"
    yield "</tbody></table></div>\n"
