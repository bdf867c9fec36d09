"""The pages of `evaluate --report` and `predict --report` for continuous decoders."""

from collections.abc import Mapping, Sequence

from lava_eeg._files import PathLike
from lava_eeg.evaluation.continuous.results import (
    ContinuousResult,
    Decoded,
    in_words,
    pooled_figures,
)
from lava_eeg.report import _html
from lava_eeg.report.continuous_figures import plot_timeline, plot_traces
from lava_eeg.report.text import continuous_evaluation as wording

_MOST_FIGURES = 8
_TIMELINE = (
    "Lines are each command's probability, and the dotted one its threshold. Shading marks the "
    "time in which a command counts for a cued trial, in the colour of its class."
)
_TRACES = "The first 30 seconds, so that nothing is chosen for looking good."


def _figures(tests: Sequence[Mapping[str, Decoded]]) -> list[str]:
    sections = []
    for each in tests[:_MOST_FIGURES]:
        first = next(iter(each.values()))
        scores = in_words(pooled_figures([first]))
        if first.task.kind == "commands":
            parts = (f"Commands in {first.name}", f"{_TIMELINE} Here: {scores}.", plot_timeline)
            sections.append(_html.figure_section(*parts, first))
        else:
            title, caption = f"Targets in {first.name}", f"{_TRACES} Over all this test: {scores}."
            sections.append(_html.figure_section(title, caption, plot_traces, each))
    if len(tests) > _MOST_FIGURES:
        sections.append(_html.paragraph(f"The first {_MOST_FIGURES} of {len(tests)} are drawn."))
    return sections


def write_continuous_report(results: Sequence[ContinuousResult], path: PathLike) -> None:
    """Write one self-contained page on an evaluation of continuous decoders.

    Parameters
    ----------
    results : sequence of ContinuousResult
        What `evaluate_continuous` returned. The page leads with the first model.
    path : path-like
        Of the HTML file. It replaces only an empty file or another page.

    Examples
    --------
    >>> from lava_eeg.report import write_continuous_report
    >>> write_continuous_report(commands, "commands.html")
    """
    lead, *others = (f"{each.model}: {in_words(each.figures)}." for each in results)
    first, folds = results[0], _html.table(*wording.folds_table(results))
    tests = [{each.model: each.tests[at] for each in results} for at in range(len(first.tests))]
    sections = [
        _html.verdict(lead, others, [_html.SIMULATED] * first.simulated),
        _html.section(
            "Models", _html.table(*wording.models_table(results)), _html.folded("Folds", folds)
        ),
        *_figures(tests),
    ]
    _html.write_page(path, "Continuous decoding", wording.SPLITS[first.split], sections)


def write_prediction_report(
    model: str, tests: Sequence[Decoded], path: PathLike, notes: Sequence[str]
) -> None:
    verdict = _html.verdict(f"{model}: {in_words(pooled_figures(tests))}.", [], notes)
    sections = [verdict, *_figures([{model: test} for test in tests])]
    _html.write_page(path, "Continuous decoding", "Each recording is decoded from rest.", sections)
