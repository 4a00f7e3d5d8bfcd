"""Offer `--stream` for a job that is too large for memory, but only where it would work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from robfit.data.limits import TooLarge
from robfit.data.read import Data
from robfit.messages import RobfitError, flag, for_shell
from robfit.options.reading import ReadOptions


@contextmanager
def offering_stream(
    data: Data, options: ReadOptions, refuse_options: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Add the advice to an error about size. `refuse_options` raises if those cannot stream."""
    try:
        yield
    except (TooLarge, MemoryError) as error:
        from robfit.data.blocks import refuse_unstreamable_input

        try:
            refuse_options()
            refuse_unstreamable_input(data, options)
        except RobfitError:
            raise error from error.__cause__
        advice = f"With {flag('stream', True)}, the rows are read in blocks, in little memory."
        if isinstance(error, TooLarge):
            raise TooLarge(f"{error.wording} {advice}") from error
        error.add_note(for_shell(advice))
        raise
