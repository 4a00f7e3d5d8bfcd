"""Give a Python function its declared keywords: in its signature, its help and its checks."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import ParamSpec, TypeVar, get_args

from robfit.options.commands import refuse_unknown
from robfit.options.declaration import Option, options_of
from robfit.options.kinds import Choice, Number, WordOrNumber

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

_INDENT = "    "
_WIDTH = 88


def takes_keywords(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Expand `**keywords: Unpack[Group]` in the signature and help of a function in `GROUPS`.

    Editors expand that annotation themselves, but `help()` and notebooks do not. The function's
    docstring must end in its Parameters section.
    """
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    (group,) = get_args(rest.annotation)
    options = options_of(group).values()
    own_names = {parameter.name for parameter in named}

    @functools.wraps(function)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        others = {name: value for name, value in keywords.items() if name not in own_names}
        refuse_unknown(function.__name__, others)
        return function(*arguments, **keywords)

    expanded = signature.replace(parameters=[*named, *map(_parameter, options)])
    checked.__signature__ = expanded  # type: ignore[attr-defined]
    checked.__doc__ = "\n".join([inspect.getdoc(function) or "", *map(_entry, options)])
    return checked


def _parameter(option: Option) -> inspect.Parameter:
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if option.can_clash else option.default,
        annotation=option.annotation,
    )


def _entry(option: Option) -> str:
    sentences = [option.help]
    if isinstance(option.kind, Number | WordOrNumber | Choice):
        sentences.append(f"It must be {option.kind.describe()}.")
    if option.has_telling_default:
        sentences.append(f"Default: {option.default!r}.")
    text = textwrap.fill(
        " ".join(sentences), _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT
    )
    return f"{option.name}\n{text}"
