"""Make up item codes for flashes of which it is only known whether each was a target."""

import numbers
from collections.abc import Sequence

import numpy as np

from lava_eeg.data.grouping import members
from lava_eeg.data.speller import USUAL_MATRIX, Group, Matrix, MatrixLike, items_of, target_index
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError


def _fill_selection(
    is_target: np.ndarray,
    groups: Sequence[Group],
    meant: str,
    rounds: int,
    random: np.random.Generator,
) -> dict[int, Group] | None:
    """Give groups to flashes from the first on, until each group was lit in each of the rounds.

    Returns the group of each flash that was used, by its index, or None if the flashes run out.
    """
    lit: dict[int, Group] = {}
    index = 0
    for _ in range(rounds):
        shuffled = [groups[number] for number in random.permutation(len(groups))]
        with_meant = [group for group in shuffled if meant in group]
        without_meant = [group for group in shuffled if meant not in group]
        while with_meant or without_meant:
            if index == len(is_target):
                return None
            waiting = with_meant if is_target[index] else without_meant
            if waiting:
                lit[index] = waiting.pop()
            index += 1
    return lit


def assign_groups(
    flashes: Trials, groups: Sequence[Group], rounds: int, seed: int
) -> tuple[np.ndarray, Trials]:
    """Assign labelled flashes to `groups` of items. Returns the rows that were used, and those."""
    target = target_index(flashes.classes)
    if target is None:
        raise InputError("Flashes have two classes, of which one is 'target'. Name them so.")
    is_target = np.asarray(flashes.y == flashes.classes[target])
    items = items_of(groups)
    random = np.random.default_rng(seed)

    used: list[int] = []
    lit: list[str] = []
    selections: list[int] = []
    meant_items: list[str] = []
    for session_rows in members(flashes.grouping.session):
        rows = flashes.grouping.in_time(session_rows)
        while True:
            meant = items[random.integers(len(items))]
            filled = _fill_selection(is_target[rows], groups, meant, rounds, random)
            if filled is None:
                break
            selections += [len(used)] * len(filled)
            meant_items += [meant] * len(filled)
            used += rows[list(filled)].tolist()
            lit += [" ".join(group) for group in filled.values()]
            rows = rows[max(filled) + 1 :]
    used_rows = np.array(used, int)
    assigned = flashes[used_rows]._with(
        lit=np.array(lit, str),
        selection=np.array(selections, float),
        meant=np.array(meant_items, str),
    )
    return used_rows, assigned


def assign_items(
    flashes: Trials, matrix: MatrixLike = USUAL_MATRIX, *, rounds: int = 10, seed: int = 0
) -> Trials:
    """Make up a speller's item codes for flashes that only have the labels of target or not.

    It shows how a speller would do on a recording without item codes. The signals are real and the
    items are not, so say so beside any result. A real speller also confuses neighbouring items.

    Parameters
    ----------
    flashes : Trials
        Of two classes, one of which is "target".
    matrix : str or sequence of rows, optional
        The items, as "ABC/DEF". By default, six rows of six.
    rounds : int, default 10
        How often a selection flashes each row and column.
    seed : int, default 0
        Chooses the items that are meant, and the order within each round.

    Returns
    -------
    Trials
        With `lit`, `selection` and `meant`. The flashes keep their order and times, and none is
        used twice. A target lights a row or column of the item that is meant. Flashes that a round
        has no use for are left out, and so are those after the last whole selection.

    Raises
    ------
    InputError
        If the flashes are too few for one selection.

    Examples
    --------
    >>> from lava_eeg import simulate_p300
    >>> from lava_eeg.data import assign_items
    >>> coded = assign_items(simulate_p300(n_trials=60), "ABC/DEF", rounds=2)
    >>> lit_the_meant = [meant in lit.split() for meant, lit in zip(coded.meant, coded.lit)]
    >>> lit_the_meant == (coded.y == "target").tolist()
    True
    """
    if not isinstance(rounds, numbers.Integral) or rounds < 1:
        raise InputError(f"rounds is {rounds!r}. Give a whole number of at least 1.")
    _, assigned = assign_groups(flashes, Matrix.parse(matrix).groups, rounds, seed)
    if not len(assigned):
        raise InputError(
            f"These {len(flashes)} flashes are too few for a selection of {rounds} rounds. Give "
            "fewer rounds, or a smaller matrix."
        )
    return assigned
