"""An evaluation as tables on a terminal."""

import textwrap

from lava_eeg._terminal import print_table, say
from lava_eeg.evaluation import wording
from lava_eeg.evaluation.results import Evaluation, ModelResult
from lava_eeg.evaluation.wording import lead_with_interval


def _print_models(evaluation: Evaluation) -> None:
    first = evaluation[0]
    say(f"{evaluation.data}; {first.split}.\n")
    if caveat := wording.too_few(first):
        say(caveat, end="\n\n")
    header, rows = wording.models_table(evaluation.models)
    for row, result in zip(rows, evaluation, strict=True):
        row += [f"{result.energy_uj:.3g}", f"{result.train_seconds:.1f}"]
    print_table((*header, "uJ", "training s"), rows)
    notes = f"The intervals count {first.ci_unit} as independent. uJ: estimated per decision."
    say("\n" + textwrap.fill(f"{wording.chance_sentence(first)} {notes}", 100))
    for sentence in wording.repeat_sentences(evaluation.models):
        say(textwrap.fill(sentence, 100))
    swept = any(result.swept for result in evaluation)
    for at, result in enumerate(evaluation):
        if choice := wording.choice_sentence(result):
            say(choice)
        if not result.above_chance:
            say(f"{result.label} is not clearly above chance across {result.ci_unit}.")
        for test in () if at and swept else result.comparisons[at:]:  # a sweep has too many pairs
            say(wording.comparison_sentence(result, test, evaluation[test.other].label))


def _print_groups(evaluation: Evaluation) -> None:
    what = "subject" if len(evaluation[0].subjects) > 1 else "session"
    columns = [getattr(result, f"{what}s") for result in evaluation]
    if len(columns[0]) > 1:
        say()
        rows = [
            [row[0].name, row[0].n_trials, *map(lead_with_interval, row)]
            for row in zip(*columns, strict=True)
        ]
        print_table((what, "trials", *(result.label for result in evaluation)), rows)


def _print_curves(evaluation: Evaluation) -> None:
    if evaluation[0].learning_curve:
        say()
        points = zip(*(result.learning_curve for result in evaluation), strict=True)
        rows = [[row[0].n_train, *map(lead_with_interval, row)] for row in points]
        print_table(("training trials", *(result.label for result in evaluation)), rows)
        say(*map(wording.curve_sentence, evaluation))


def _print_details(result: ModelResult) -> None:
    say(f"\n{result.label}")
    rows = [[name, *row] for name, row in zip(result.classes, result.confusion, strict=True)]
    print_table(("true \\ predicted", *result.classes), rows)
    if result.verdict is not None:
        say()
        rows = [
            [
                c.name,
                *(("skipped", c.skipped) if c.skipped else (lead_with_interval(c), c.description)),
            ]
            for c in result.controls
        ]
        print_table(("control", f"{wording.lead_name(result)} (95% CI)", ""), rows)
        say(textwrap.fill(result.verdict, 100))


def print_evaluation(evaluation: Evaluation) -> None:
    _print_models(evaluation)
    _print_groups(evaluation)
    _print_curves(evaluation)
    for result in evaluation:
        _print_details(result)
