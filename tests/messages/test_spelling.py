import pytest

from robfit.messages import command, flag, for_python, for_shell, listing, plural


@pytest.mark.parametrize(
    ("wording", "shell", "python"),
    [
        (flag("skip_rows"), "--skip-rows", "`skip_rows`"),
        (flag("skip_rows", 0), "--skip-rows 0", "skip_rows=0"),
        (flag("target", 1), "--target 1", "target=1"),
        (flag("keep_totals", True), "--keep-totals", "keep_totals=True"),
        (flag("method", "mm"), "--method mm", "method='mm'"),
        (flag("decimal", ","), "--decimal ','", "decimal=','"),
        (flag("na", "-999", attached=True), "--na=-999", "na='-999'"),
        (command("mixture", "fit_mixture"), "'robfit mixture'", "robfit.fit_mixture()"),
    ],
)
def test_each_reader_gets_their_own_spelling(wording, shell, python):
    sentence = f"Use {wording} or {wording}."
    assert for_shell(sentence) == f"Use {shell} or {shell}."
    assert for_python(sentence) == f"Use {python} or {python}."


def test_lists_and_counts():
    assert [listing("abcd"[:count], 3) for count in range(5)] == [
        "",
        "a",
        "a and b",
        "a, b and c",
        "a, b, c and 1 more",
    ]
    assert [plural(count, "row") for count in (0, 1, 1200)] == ["0 rows", "1 row", "1,200 rows"]
