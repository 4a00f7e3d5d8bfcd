"""From the names and lists that users type to the methods that they mean."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from robfit.core.methods.registry import ALIASES, METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Method
from robfit.core.mixtures.registry import MIXTURE_METHODS, MixtureMethod
from robfit.core.mixtures.spec import MixtureSpec
from robfit.messages import RobfitError, choose, command, either, flag, listing


def find_method(name: str) -> Method:
    folded = name.strip().lower()
    if folded in MIXTURE_METHODS:
        usage = either(
            f"robfit mixture DATA --method {folded}", f"robfit.fit_mixture(data, method={folded!r})"
        )
        raise RobfitError(f"{folded} fits a mixture of several lines. Use: {usage}")
    if folded in ALIASES:
        return ALIASES[folded]
    return METHODS[choose("method", name, METHODS)]


def find_mixture_method(name: str) -> MixtureMethod:
    if name.lower() in METHODS:
        raise RobfitError(
            f"{name} fits a single line: use {command('fit')}. "
            f"The mixture methods are {listing(MIXTURE_METHODS)}."
        )
    return MIXTURE_METHODS[choose("mixture method", name, MIXTURE_METHODS)]


def parse_methods(items: Iterable[str], as_published: bool = False) -> list[MethodSpec]:
    """The methods of a list such as `ols,mm:efficiency=0.85,lts:raw`, without repeats."""
    by_label = {}
    for text in _entries(items, everything=METHODS):
        entry = _Entry.parse(text)
        spec = MethodSpec.of(find_method(entry.name), entry.options)
        label = ":".join([spec.label, *entry.settings])
        by_label[label] = replace(spec, label=label)
    specs = list(by_label.values())
    if not as_published:
        return specs
    if not any(spec.method.has_published_variant for spec in specs):
        changed = [name for name, method in METHODS.items() if method.has_published_variant]
        raise RobfitError(
            f"{flag('as_published')} changes only {listing(changed)}; list one of them."
        )
    return [spec.published() for spec in specs]


def parse_mixture_methods(items: Iterable[str]) -> dict[str, MixtureSpec]:
    """The methods of a list such as `cat,tle:trim=0.1`, under the text that named them."""
    specs = {}
    for text in _entries(items, everything=MIXTURE_METHODS):
        entry = _Entry.parse(text)
        specs[text] = MixtureSpec.of(find_mixture_method(entry.name), entry.options)
    return specs


def _entries(items: Iterable[str], everything: Iterable[str]) -> list[str]:
    entries: list[str] = []
    for part in ",".join(items).split(","):
        entry = part.strip()
        if entry == "all":
            entries += everything
        elif entry:
            entries.append(entry)
    if not entries:
        raise RobfitError(f"{flag('methods')} is empty. Give a list of names, or all.")
    return entries


@dataclass(frozen=True, slots=True)
class _Entry:
    """A method's name, and settings such as `efficiency=0.85` or `raw`."""

    name: str
    settings: list[str]

    @classmethod
    def parse(cls, text: str) -> "_Entry":
        name, *settings = (part.strip() for part in text.split(":"))
        return cls(name, settings)

    @property
    def options(self) -> dict[str, object]:
        options: dict[str, object] = {}
        for setting in self.settings:
            key, equals, value = setting.partition("=")
            name = key.strip().lstrip("-").replace("-", "_")
            options[name] = value if equals else True
        return options
