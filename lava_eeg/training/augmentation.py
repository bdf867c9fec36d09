"""Random changes to a batch of preprocessed trials."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from lava_eeg._spelling import spell
from lava_eeg.blocks.fused import run_kernel
from lava_eeg.data.channels import mirror_order
from lava_eeg.errors import InputError
from lava_eeg.kernels.windows import gather, swap_tails
from lava_eeg.models.options import Recipe

_SIDE = re.compile(r"(?<![a-z])(left|right)(?![a-z])")
_OTHER_SIDE = {"left": "right", "right": "left"}
_MIDLINE_CLASSES = {
    "feet",
    "both_feet",
    "fists",
    "both_fists",
    "hands",
    "both_hands",
    "tongue",
    "rest",
}


@dataclass(frozen=True)
class Mirror:
    """The permutations that turn a trial into its left-right mirror image."""

    channels: Sequence[int]
    classes: Sequence[int]


def _swap_sides(name: str) -> str:
    """Exchange the words "left" and "right" in a class's name."""
    return _SIDE.sub(lambda match: _OTHER_SIDE[match[1]], name)


def find_mirror(channels: Sequence[str], classes: Sequence[str], setting: str) -> Mirror | None:
    """Work out how to mirror trials of this montage and these classes, if they are to be mirrored.

    `setting` is "true", "false" or "auto". With "auto" they are mirrored only if every class is one
    side of a pair, or a known movement of the midline.
    """
    if setting == "false":
        return None
    names = [name.lower() for name in classes]
    opposites = [_swap_sides(name) for name in names]
    has_pairs = opposites != names and sorted(opposites) == sorted(set(names))
    channel_order = mirror_order(channels)
    if channel_order is None or not has_pairs:
        if setting == "true":
            raise InputError(
                "mirror=true needs a symmetric montage with standard names, and classes named in "
                f"pairs with 'left' and 'right'. Name them so with {spell('events')}, or use "
                f"{spell('set', {'mirror': False})}."
            )
        return None
    sideless = {name for name in names if _swap_sides(name) == name}
    if setting == "auto" and not sideless <= _MIDLINE_CLASSES:
        return None
    class_order = [names.index(name) for name in opposites]
    return Mirror([int(row) for row in channel_order], class_order)


def _splice(batch: Tensor, labels: Tensor, chance: float) -> None:
    """Let pairs of trials of one class exchange all that follows a random moment, in place."""
    n_paired = len(batch) // 2 * 2
    pairs = labels.argsort(stable=True)[:n_paired].view(-1, 2)
    is_one_class = labels[pairs[:, 0]] == labels[pairs[:, 1]]
    is_drawn = torch.rand(len(pairs)) < chance
    pairs = pairs[is_one_class & is_drawn]
    moments = torch.randint(batch.shape[-1], (len(pairs),))
    run_kernel(swap_tails, batch, pairs, moments)


def _random_shifts(n_trials: int, largest: int) -> Tensor:
    """Draw each trial's shift in time, from -`largest` to `largest` samples."""
    if not largest:
        return torch.zeros(n_trials, dtype=torch.long)
    return torch.randint(2 * largest + 1, (n_trials,)) - largest


def _random_gains(n_trials: int, n_channels: int, recipe: Recipe) -> Tensor:
    """Draw a factor for each channel of each trial: 0 if dropped, and negative if inverted."""
    gains = torch.ones(n_trials, n_channels)
    if recipe.channel_dropout:
        is_kept = torch.rand_like(gains) >= recipe.channel_dropout
        gains *= is_kept / (1 - recipe.channel_dropout)
    if recipe.flip_sign:
        gains *= 2 * torch.randint(2, (n_trials, 1)) - 1
    return gains


def augmented_batch(
    windows: Tensor,
    targets: Tensor,
    rows: Tensor,
    recipe: Recipe,
    mirror: Mirror | None,
    levels: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """Copy the trials in `rows` with the recipe's random changes, drawn from torch's generator.

    `windows` is (trials, channels, samples), and `targets` holds each trial's class probabilities.
    Returns both for the batch. A dropped channel rests at its entry of `levels`, or else at zero.
    """
    n_trials = len(rows)
    _, n_channels, n_samples = windows.shape
    batch_targets = targets[rows]
    channels = torch.arange(n_channels).repeat(n_trials, 1)
    if mirror is not None:
        is_mirrored = torch.rand(n_trials) < 0.5
        channels[is_mirrored] = torch.tensor(mirror.channels)
        batch_targets[is_mirrored] = batch_targets[is_mirrored][:, mirror.classes]
    shifts = _random_shifts(n_trials, round(recipe.time_shift * n_samples))
    gains = _random_gains(n_trials, n_channels, recipe)

    # NumPy allocates large arrays in huge pages, which are quicker to fill than torch's.
    batch = torch.from_numpy(np.empty((n_trials, n_channels, n_samples), np.float32))
    run_kernel(gather, batch, windows, rows, channels, shifts, gains)
    if levels is not None:
        batch += ((1 - gains) * levels[channels])[..., None]
    if recipe.splice:
        _splice(batch, batch_targets.argmax(dim=1), recipe.splice)
    return batch, batch_targets
