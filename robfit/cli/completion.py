"""What the shell offers when Tab is pressed."""

import glob


def complete_methods(incomplete: str) -> list[str]:
    """Offer the methods' names, also as the last item of a list."""
    from robfit.core.methods.registry import METHODS

    earlier, comma, _ = incomplete.rpartition(",")
    return [earlier + comma + name for name in METHODS]


def complete_mixture_methods(incomplete: str) -> list[str]:
    from robfit.core.mixtures.registry import MIXTURE_METHODS

    return list(MIXTURE_METHODS)


def complete_datasets(incomplete: str) -> list[str]:
    from robfit.data.datasets import catalogue

    return list(catalogue())


def complete_data(incomplete: str) -> list[str]:
    return complete_datasets(incomplete) + sorted(glob.glob(glob.escape(incomplete) + "*"))


def complete_studies(incomplete: str) -> list[str]:
    from robfit.workflows.simulation.studies import STUDIES

    return [*STUDIES, *complete_data(incomplete)]
