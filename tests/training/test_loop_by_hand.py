"""The training loop on a one-weight-matrix model, against values worked out by hand."""

import math

import numpy as np
import pytest
import torch

from lava_eeg import InputError
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.linear import HostLinear
from lava_eeg.models.options import Recipe
from lava_eeg.stages.routing import Reshape
from lava_eeg.training import loop
from lava_eeg.training.augmentation import Mirror, augmented_batch, find_mirror
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.descent import rate_factor

# Three trials of class 0 and one of class 1, each a single number.
DATA = loop.Examples(torch.tensor([1.0, 1, -1, 2])[:, None, None], torch.tensor([0, 0, 0, 1]))


class Tiny(Model):
    """The score of class 1 is log(3) times the input."""

    name = "tiny"

    def __init__(self):
        super().__init__(Signal(("C3",), 1, 1.0, 2), None)
        self.add("flat", Reshape(shape=(1,)))
        self.add("classify", HostLinear(1, 2))
        self.linear = (self.layers["classify"].linear,)
        with torch.no_grad():
            self.linear[0].weight.copy_(torch.tensor([[0.0], [math.log(3)]]))
            self.linear[0].bias.zero_()


def trainer(validation=None, data=DATA, **recipe):
    return loop.Trainer(
        Tiny(), Recipe(**recipe), data, validation, mirror=None, seed=0, device="cpu"
    )


@pytest.mark.parametrize(
    ("done", "factor"), [(0, 0.04), (0.125, 0.52), (0.25, 1), (0.5, 0.75), (1, 0)]
)
def test_one_cycle_warms_up_for_a_quarter_then_follows_a_cosine(done, factor):
    assert rate_factor(Recipe(schedule="one-cycle"), done) == pytest.approx(factor)
    assert rate_factor(Recipe(), done) == 1


def test_an_epochs_loss_is_the_mean_of_its_batches():
    same = loop.Examples(torch.ones(4, 1, 1), torch.zeros(4, dtype=torch.long))
    run = trainer(data=same, batch_size=2, learning_rate=1e-7)
    assert run.train_epoch(0) == pytest.approx(math.log(4), rel=1e-5)


def test_every_class_counts_equally():
    labels = torch.tensor([0] * 6 + [1] * 2 + [2] * 4)
    assert loop._class_weights(labels, 3).tolist() == pytest.approx([2 / 3, 2, 1])
    assert loop._class_weights(labels, 3, Mirror([], [1, 0, 2])).tolist() == [1, 1, 1]


def test_the_loss_and_validation_are_the_balanced_cross_entropy():
    # Class 0 gets 1/4, 1/4 and 3/4; class 1 gets 9/10.
    expected = -(np.log([1 / 4, 1 / 4, 3 / 4]).mean() + np.log(0.9)) / 2
    run = trainer(DATA, learning_rate=1e-7, epochs=1)
    entry = run.run(TrainingState(), Checkpoint(None, ""))
    assert (entry["loss"], entry["validation_loss"]) == pytest.approx(
        (expected, expected), rel=1e-5
    )
    assert (entry["epoch"], entry["validation_accuracy"]) == (1, 0.5)
    assert run.validation_classes(["a", "b"]).tolist() == ["b", "b", "a", "b"]


def test_the_first_update_is_adams_and_only_weights_decay():
    run = trainer(learning_rate=0.1, weight_decay=1, epochs=4, schedule="one-cycle")
    run.model.linear[0].bias.data[:] = 1
    run.train_epoch(2)  # halfway, at three quarters of the rate
    weight, bias = (p.detach().numpy().ravel() for p in run.model.linear[0].parameters())
    np.testing.assert_allclose(weight, [0.075, math.log(3) * (1 - 0.075) - 0.075], rtol=1e-5)
    np.testing.assert_allclose(bias, [1.075, 0.925], rtol=1e-5)


def test_small_data_gets_more_epochs_and_the_schedule_moves_within_one():
    run = trainer(batch_size=2, epochs=1, min_updates=7, learning_rate=1, schedule="one-cycle")
    run.train_epoch(0)
    assert (run.epochs, run._optimizer.param_groups[0]["lr"]) == (4, pytest.approx(0.52))


@pytest.mark.parametrize(
    ("recipe", "last"),
    [
        ({"checkpoint": "best"}, 2),
        ({"checkpoint": "last"}, 9),
        ({"checkpoint": "last", "patience": 2}, 4),
    ],
)
def test_training_on_everything_ends_where_validation_did(recipe, last):
    validated = [{"model": "tiny", "validation_loss": loss} for loss in (3, 1, 2, 4)]
    progress = TrainingState(
        validated_history=[{"model": "twin", "validation_loss": 0}, *validated]
    )
    assert trainer(epochs=9, **recipe).run(progress, Checkpoint(None, ""))["epoch"] == last


def test_the_best_epochs_weights_are_kept_and_patience_runs_out():
    opposed, progress = loop.Examples(DATA.windows[:1], torch.tensor([1])), TrainingState()
    run, once = trainer(opposed, epochs=9, patience=2), trainer(epochs=1)
    assert (run.run(progress, Checkpoint(None, ""))["epoch"], len(progress.history)) == (1, 3)
    once.train_epoch(0)
    assert torch.equal(run.model.linear[0].weight, once.model.linear[0].weight)


def test_divergence_is_named():
    with pytest.raises(InputError, match="diverged in epoch 1"):
        trainer(data=loop.Examples(DATA.windows * torch.inf, DATA.labels)).train_epoch(0)


def test_augmentation_comes_at_its_stated_rates():
    torch.manual_seed(0)
    windows, targets = torch.arange(1.0, 21).repeat(2000, 2, 1), torch.eye(2)[[0] * 2000]
    rows = torch.arange(2000)
    x, _ = augmented_batch(windows, targets, rows, Recipe(channel_dropout=0.2), None)
    assert x[..., 0].unique().tolist() == [0, 1.25]
    assert x[..., 0].mean() == pytest.approx(1, abs=0.03)
    x, y = augmented_batch(
        windows, targets, rows, Recipe(time_shift=0.1, flip_sign=True), Mirror([1, 0], [1, 0])
    )
    assert x[:, 0, 9].abs().unique().tolist() == [8, 9, 10, 11, 12]
    assert (x[:, 0, 9] > 0).float().mean() == pytest.approx(0.5, abs=0.03)
    assert y[:, 0].mean() == pytest.approx(0.5, abs=0.03)


def test_spikes_add_to_the_loss():
    losses = []
    for penalty in (0, 2):
        run = trainer(rate_penalty=penalty)
        run.model.layers["flat"].fires = True  # its output, the inputs, has a mean of 3/4
        losses.append(run.train_epoch(0))
    assert losses[1] - losses[0] == pytest.approx(2 * 3 / 4)


def test_only_trials_of_one_class_are_spliced():
    torch.manual_seed(0)
    labels = torch.tensor([0, 1, 1, 2])  # sorted into pairs, each pair is of two classes
    windows = labels.float()[:, None, None].repeat(1, 1, 50)
    x, _ = augmented_batch(windows, torch.eye(3)[labels], torch.arange(4), Recipe(splice=1.0), None)
    assert torch.equal(x, windows)


def test_mirroring_can_be_demanded_where_it_is_possible():
    assert find_mirror(["C3", "C4"], ["left", "right", "word"], "true") == Mirror([1, 0], [1, 0, 2])
    with pytest.raises(InputError, match="named in pairs"):
        find_mirror(["C3", "C4"], ["up", "down"], "true")


def test_a_layers_pace_scales_its_rate():
    model = Tiny()
    model.layers["classify"].pace = 0.5
    run = loop.Trainer(
        model, Recipe(learning_rate=0.1), DATA, None, mirror=None, seed=0, device="cpu"
    )
    run.train_epoch(0)
    assert model.linear[0].bias.abs().tolist() == pytest.approx([0.05, 0.05])


def test_patience_counts_from_the_best_epoch():
    run, history = trainer(DATA, patience=2), [{"validation_loss": v} for v in (3, 2, 1, 2, 3)]
    assert [run._out_of_patience(history[:count]) for count in (4, 5)] == [False, True]


def test_a_splice_may_fall_anywhere_in_time():
    torch.manual_seed(0)
    windows, targets = torch.arange(400.0)[:, None, None].repeat(1, 2, 20), torch.ones(400, 1)
    x, _ = augmented_batch(windows, targets, torch.arange(400), Recipe(splice=1.0), None)
    assert (x == windows)[:, 0].sum(dim=1).unique().tolist() == list(range(20))


def test_a_trial_is_drawn_as_often_as_its_weight_says_and_validation_weighs_it():
    data = loop.Examples(DATA.windows, DATA.labels, np.array([0.5, 0.5, 2, 3]))
    run = trainer(data, data)
    torch.manual_seed(0)
    drawn = torch.stack([run._drawn_rows().bincount(minlength=4) for _ in range(400)])
    assert (drawn[:, 2:] == torch.tensor([2, 1])).all()
    assert drawn[:, 0].double().mean() == pytest.approx(0.5, abs=0.06)
    # The classes' mean weights are 1 and 3.
    first = np.average(-np.log([1 / 4, 1 / 4, 3 / 4]), weights=[0.5, 0.5, 2])
    assert run._validate()["validation_loss"] == pytest.approx((first - 3 * np.log(0.9)) / 4)
