import numpy as np
import pytest
from scipy import stats

from lava_eeg._spelling import command_line
from lava_eeg.errors import InputError
from lava_eeg.tasks import Classes, Commands, Targets, task_from_record
from lava_eeg.tasks.classes import sliding_notice
from lava_eeg.tasks.commands import Outcome
from lava_eeg.tasks.known import check_known_classes

TASK = Commands(names=("a", "b", "rest"), idle="rest", threshold=0.8, dwell=0, within=(0, 6))


def idle_trials(counts):
    return [Outcome(0, "rest", ((1.0, "a"),) * count, 0, 6) for count in counts]


@pytest.mark.parametrize("count", [0, 1])
def test_evenly_spread_false_commands_have_the_exact_poisson_interval(count):
    low, high = TASK.figures(idle_trials([count] * 10))["false_ci95"]  # in one minute
    assert high == pytest.approx(stats.chi2.ppf(0.975, 20 * count + 2) / 2)
    assert low == pytest.approx(stats.chi2.ppf(0.025, 20 * count) / 2 if count else 0)


def test_false_commands_of_one_subject_in_three_say_little_of_others():
    trials = idle_trials([3] * 10 + [0] * 20)
    spread_out = TASK.figures(trials, np.tile(list("ABC"), 10))
    one_subject = TASK.figures(trials, np.repeat(list("ABC"), 10))
    assert spread_out["false_per_minute"] == one_subject["false_per_minute"] == 10
    assert one_subject["false_ci95"][1] > 30  # that subject's rate
    assert one_subject["false_ci95"][1] > 3 * spread_out["false_ci95"][1]


def test_a_probability_exactly_at_a_threshold_changes_nothing():
    first_class = np.array([0.8, 0.81, 0.4, 0.9, 0.39, 0.9])
    probabilities = np.column_stack([first_class, 0 * first_class, 1 - first_class])
    advance = TASK.trigger(10)
    commanded = [advance(probabilities[step : step + 1])[0] for step in range(6)]
    assert commanded == [-1, 0, -1, -1, -1, 0]


@pytest.mark.parametrize(
    "task", [TASK, Classes(names=("a", "b")), Targets(names=("x",), mean=(1.0,), std=(2.0,))]
)
def test_a_task_is_rebuilt_from_its_record(task):
    record = {k: list(v) if isinstance(v, tuple) else v for k, v in task.to_record().items()}
    assert task_from_record(task.names, record) == task


def test_advice_is_spelled_for_the_caller():
    assert sliding_notice().endswith("`lava_eeg.train_continuous(..., idle=CLASS)`.")
    with pytest.raises(InputError, match=r"no class 'c'.*`events=\{EVENT: 'a'\}`"):
        check_known_classes("ac", ("a", "b"))
    with command_line():
        assert sliding_notice().endswith("'lava-eeg train --continuous --idle CLASS'.")
        with pytest.raises(InputError, match=r"--events EVENT=a\."):
            check_known_classes("ac", ("a", "b"))
