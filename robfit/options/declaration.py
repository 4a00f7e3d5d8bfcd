'''How an option is declared, and how declarations are read.

An option is one field of a TypedDict, which is the form that editors and type checkers understand:

    class LevelKeyword(TypedDict, total=False):
        level: Annotated[float, Option(PROBABILITY, default=0.95, metavar="P")]
        """The intervals' confidence."""

The flag, its help, the keyword's entry in `help()` and the checks on its value all come from that.
'''

import ast
import inspect
import sys
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, get_args

from typing_extensions import get_original_bases, is_typeddict

from robfit.messages import flag_name
from robfit.options.kinds import Kind

Keywords = Mapping[str, object]  # As a caller gave them, not yet checked.


@dataclass(frozen=True)
class Option:
    kind: Kind
    _: KW_ONLY
    default: Any = None
    metavar: str = ""  # What stands for its value in --help.
    short: str = ""  # A one-letter flag.
    none_is_default: bool = True
    # Giving it may be an error even at its default value, so signatures show None for it.
    can_clash: bool = False

    # Filled in from the field that declares it.
    name: str = ""
    help: str = ""
    annotation: Any = None
    group: type | None = None

    @property
    def flag(self) -> str:
        return flag_name(self.name)

    @property
    def has_telling_default(self) -> bool:
        """Whether the default is worth stating: it is a value, and not just "off" or "none"."""
        return isinstance(self.default, str | int | float) and not isinstance(self.default, bool)

    def check(self, value: object) -> Any:
        if value is None and self.none_is_default:
            return self.default
        return self.kind.check(self.name, value)

    def read(self, keywords: Keywords) -> Any:
        """Return its checked value among the keywords, or else its default."""
        return self.check(keywords[self.name]) if self.name in keywords else self.default


@cache
def options_of(group: type) -> dict[str, Option]:
    """Return the options of a TypedDict by name, after those of the groups that it extends."""
    options: dict[str, Option] = {}
    for base in get_original_bases(group):
        if is_typeddict(base):
            options |= options_of(base)
    for name, annotated in group.__annotations__.items():
        if name not in options:
            annotation, option = get_args(annotated)
            text = _field_docstrings(group.__module__).get((group.__name__, name), "")
            options[name] = replace(
                option, name=name, help=text, annotation=annotation, group=group
            )
    return options


def checked(group: type, keywords: Keywords) -> dict[str, Any]:
    """Return the value of each of the group's options. Other keywords are passed over."""
    return {name: option.read(keywords) for name, option in options_of(group).items()}


def given(group: type, keywords: Keywords) -> dict[str, object]:
    """Return the group's options that were given, unchecked: their ranges depend on others."""
    names = options_of(group)
    return {name: value for name, value in keywords.items() if name in names and value is not None}


@cache
def _field_docstrings(module: str) -> dict[tuple[str, str], str]:
    """Read the fields' docstrings from the source, since Python discards them."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except OSError:  # A frozen program has no source. Only its help is the poorer.
        return {}
    docstrings = {}
    for group in tree.body:
        if not isinstance(group, ast.ClassDef):
            continue
        for statements in pairwise(group.body):
            match statements:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str() as text)):
                    docstrings[group.name, name] = " ".join(text.split())
    return docstrings
