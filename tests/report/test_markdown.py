from robfit.report import blocks, markdown
from robfit.report.blocks import Checklist, CommandLine, Grid, Heading, Item, Paragraph


def test_a_document():
    document = [
        Heading("Title"),
        Heading("Part"),
        Grid([blocks.words("name", ["a|b"]), blocks.counts("n", [-1])]),
        Checklist([Item("ok", "x < y")]),
        Paragraph("*a* air_flow"),
        CommandLine("robfit fit `x`"),
    ]
    assert "".join(markdown.render(document)).split("\n\n") == [
        "## Title",
        "### Part",
        "| name | n |\n| :--- | ---: |\n| a\\|b | -1 |",
        "- **ok** x &lt; y",
        "\\*a\\* air_flow",
        "```sh\nrobfit fit `x`\n```\n",
    ]
