"""What cannot be streamed. Most of it is refused before any row is read."""

from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Errors
from robfit.design.formulas.expressions import Expression
from robfit.design.formulas.formula import parse_formula
from robfit.design.recipe import Recipe
from robfit.messages import RobfitError, flag, listing, quoted
from robfit.options.model import AUTO, ModelOptions

_ON_A_PART = "Settle that on a part of the data, and stream the options that it prints."
_IN_MEMORY = "Drop it, or fit fewer rows in memory."
_ADVICE = {
    "absorb": f"A factor within {flag('max_columns')} can be a predictor instead.",
    "auto": _ON_A_PART,
    "by": "Stream each group's own file instead.",
    "cluster": _IN_MEMORY,
    "counts": _IN_MEMORY,
    "rival": _IN_MEMORY,
    "select": _ON_A_PART,
    "spread": f"Give each row's inverse variance in {flag('weights')} instead.",
}


def refuse_unstreamable(spec: MethodSpec, model: ModelOptions, **others: object) -> None:
    """Raise an error for any option that needs all the rows at once.

    `others` are the values of options that are not the model's.
    """
    method = spec.method
    if not method.streams:
        able = listing((name for name, other in METHODS.items() if other.streams), last="or")
        raise _refusal(f"method {method.name}", f"Use {able}.")
    for name in ("init", "scale"):
        if name in method.options and spec.options[name] != method.options[name].default:
            raise _refusal(flag(name, spec.options[name]), "Drop it.")
    if spec.errors is Errors.HAC:
        raise _refusal(flag("se", Errors.HAC.value), _IN_MEMORY)
    if model.transform == AUTO:
        raise _refusal(flag("transform", AUTO), f"Name one, such as {flag('transform', 'log')}.")
    for name, advice in _ADVICE.items():
        if others.get(name) or getattr(model, name, None):
            raise _refusal(flag(name), advice)


def refuse_learned_terms(recipe: Recipe) -> None:
    """Raise an error for a term such as poly(x, 2), which a sample would define differently."""
    for variable in (recipe.target, *recipe.variables):
        if variable.states:
            raise _learned_term_refusal(variable.name)


def refuse_learning_formula(model: ModelOptions) -> None:
    """Raise the same error from the formula alone, where no row has been read."""
    formula = None if model.formula is None else parse_formula(model.formula)
    for operand in () if formula is None else (formula.target, *formula.operands):
        if operand is not None and operand.is_code and Expression(operand.text).has_transforms:
            raise _learned_term_refusal(operand.text)


def _learned_term_refusal(name: str) -> RobfitError:
    return _refusal(
        f"{quoted(name)}, which learns from all the rows at once",
        "Write out powers such as I(x**2), or shifts such as I(x - 5), instead.",
    )


def _refusal(what: str, advice: str) -> RobfitError:
    return RobfitError(f"{flag('stream')} cannot go with {what}. {advice}")
