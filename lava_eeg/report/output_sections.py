"""The sections of a page that draw continuous decoders' output along time."""

from collections.abc import Mapping, Sequence

from lava_eeg.evaluation.decoded import Decoded, in_words, pooled_figures
from lava_eeg.report import _html
from lava_eeg.report.continuous_figures import plot_timeline, plot_traces

_MOST_FIGURES = 8
_TIMELINE = (
    "Lines are each command's probability, and the dotted one its threshold. Shading marks the "
    "time in which a command counts for a cued trial, in the colour of its class."
)
_TRACES = "The first 30 seconds, so that nothing is chosen for looking good."


def _section(outputs: Mapping[str, Decoded]) -> str:
    """Draw one test: the first model's commands, or every model's targets."""
    first = next(iter(outputs.values()))
    scores = in_words(pooled_figures([first]))
    if first.task.kind == "commands":
        caption = f"{_TIMELINE} Here: {scores}."
        return _html.figure_section(f"Commands in {first.name}", caption, plot_timeline, first)
    caption = f"{_TRACES} Over all this test: {scores}."
    return _html.figure_section(f"Targets in {first.name}", caption, plot_traces, outputs)


def output_sections(tests: Sequence[Mapping[str, Decoded]]) -> list[str]:
    """Draw the first few tests. Each maps the models' names to their output on that test."""
    sections = [_section(outputs) for outputs in tests[:_MOST_FIGURES]]
    if len(tests) > _MOST_FIGURES:
        sections.append(_html.paragraph(f"The first {_MOST_FIGURES} of {len(tests)} are drawn."))
    return sections
