"""What a decoder is for. A task names the outputs, and has the loss, the decision and the scores.

Internal, but for `decoder.task`. Only `loss` imports torch.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from lava_eeg.tasks.base import Task
from lava_eeg.tasks.classes import Classes
from lava_eeg.tasks.commands import Commands
from lava_eeg.tasks.targets import Targets

_BY_KIND: dict[str, type[Task]] = {task.kind: task for task in (Classes, Commands, Targets)}


def task_from_record(names: Sequence[Any], record: Mapping[str, Any]) -> Task:
    """Rebuild a task from its outputs' names and what `Task.to_record` gave.

    Raises ValueError or KeyError for a damaged record.
    """
    fields: dict[str, Any] = {}
    for key, value in record.items():
        fields[key] = tuple(value) if isinstance(value, list) else value  # JSON has no tuples
    task_class = _BY_KIND[fields.pop("kind")]
    return task_class(names=tuple(map(str, names)), **fields)
