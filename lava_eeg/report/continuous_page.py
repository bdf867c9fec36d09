"""The pages of `evaluate --report` and `predict --report` for continuous decoders."""

from collections.abc import Sequence

from lava_eeg._files import PathLike
from lava_eeg.evaluation.decoded import Decoded, in_words, pooled_figures
from lava_eeg.evaluation.results.continuous import ContinuousResult
from lava_eeg.report import _html
from lava_eeg.report.evaluation_page import write_results_page
from lava_eeg.report.output_sections import output_sections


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
    write_results_page(results, path)


def write_prediction_report(
    model: str, tests: Sequence[Decoded], path: PathLike, notes: Sequence[str]
) -> None:
    """Write a page on one decoder's output for some recordings, with `notes` as warnings."""
    verdict = _html.verdict(f"{model}: {in_words(pooled_figures(tests))}.", [], notes)
    sections = [verdict, *output_sections([{model: test} for test in tests])]
    _html.write_page(path, "Continuous decoding", "Each recording is decoded from rest.", sections)
