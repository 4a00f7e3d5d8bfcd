"""The line that says what a long run is doing."""

from robfit.cli import progress
from robfit.messages import show_progress


def test_counted_work_shows_at_once_and_each_new_task_replaces_the_last():
    def shown(*state):
        show_progress(*state)
        (task,) = progress._LINE._bar.tasks
        return task.id, task.description, task.completed

    with progress.showing_progress():
        assert shown("Reading", 1, 4) == (0, "Reading", 1)
        assert shown("Reading", 2, 4) == (0, "Reading", 2)
        assert shown("Reading", 0, 4) == (1, "Reading", 0)
        assert shown("Fitting") == (2, "Fitting", 0)
