"""The HTML page that shows what a decoder does with some trials."""

from collections.abc import Sequence
from typing import Any

from lava_eeg._file_kinds import PAGE
from lava_eeg._files import PathLike, check_writable
from lava_eeg.data.checks import listing
from lava_eeg.explain.dependence import Removal
from lava_eeg.explain.explanation import Explanation, explain
from lava_eeg.explain.parts import EDGES
from lava_eeg.explain.perturbation import SCORES
from lava_eeg.models.registry import CLOSED_FORM
from lava_eeg.report import _html, network_figures, scalp_figures, signal_figures
from lava_eeg.report.dependence_figures import plot_dependence
from lava_eeg.report.history_figure import plot_history
from lava_eeg.report.text.explanation import findings, percent, points
from lava_eeg.report.text.parts import counted
from lava_eeg.report.text.profile import energy_in_words
from lava_eeg.runtime.decoder import Decoder

# These read the sign and the timing of a wave or of spikes.
_WAVEFORM_MODELS = ("evoked", "counts")


def _table_row(part: Removal) -> list[str]:
    """Write a part's scores as the cells of the table under the dependence figure."""
    return [
        part.name,
        percent(part.without, part.without_ci95),
        points(part.loss, part.loss_ci95),
        percent(part.only, part.only_ci95),
        listing(part.channels, 10),
    ]


def _dependence_section(result: Explanation) -> str:
    """Make the section on what the accuracy depends on; empty if that was not measured."""
    study = result.dependence
    if study is None:
        return ""
    header = ("Part", "Without it", "Points lost", "With only it", "Channels")
    table = _html.table(header, [_table_row(part) for part in study.parts])
    subject = "decisions depend" if result.labels is None else "accuracy depends"
    return _html.figure_section(
        f"What the {subject} on",
        "Each part of the raw recording was replaced by that of an average trial, and then all "
        "but that part was. The decoder was not trained again. A part can be enough alone and "
        "still not be needed, if others hold the same. Lines are 95% intervals over "
        f"{study.ci_unit}, on the left those of the loss. Filled marks are a clear loss, or "
        "clearly above chance. Each is judged on its own, so among so many, one may be luck.",
        plot_dependence,
        result,
        _html.folded("The figures", table),
    )


def _averaging_sentences(result: Explanation) -> str:
    """Say how the trials were sorted into classes, and what the fit says of itself."""
    sentences = ["Held trials are left out."]
    if result.labels is None:
        sentences.append("Without labels the trials are sorted by decision, so they must differ.")
    sentences.append(result.decoder.provenance.get("fit", {}).get("summary", ""))
    return " ".join(sentences).strip()


def _waveform_section(result: Explanation) -> str:
    """Make the section of the classes' averages, for a model that reads those."""
    if result.decoder.model not in _WAVEFORM_MODELS or result.waveforms is None:
        return ""
    if result.decoder.preprocessor.kind == "counts":
        title = "Firing rates"
        caption = "Each class's average, with its number of trials."
    else:
        title = "Average waveforms"
        caption = "Each class's average after the decoder's filters, with its number of trials."
    if not signal_figures.is_stacked(result):
        caption += (
            " Shading is one standard error. These are the channels where the classes differ most "
            "in these trials, so some of that is chance."
        )
    caption += f" {_averaging_sentences(result)}"
    return _html.figure_section(title, caption, signal_figures.plot_waveforms, result)


def _spectrum_section(result: Explanation) -> str:
    """Make the section of the classes' spectra, for a model that is tuned to bands."""
    if result.spectra is None or not result.spectra.bands:
        return ""
    caption = (
        "Each class's average spectrum as recorded, at the channels where the classes differ most "
        "within the bands. The decoder mixes the channels, and so may find more than one shows. "
        f"{_averaging_sentences(result)}"
    )
    return _html.figure_section(
        "Spectra and tuned bands", caption, signal_figures.plot_spectra, result
    )


def _amplitude_sections(result: Explanation) -> list[str]:
    """Make the sections on the perturbation study; none if it has nothing to show."""
    study = result.perturbation
    if study is None or not study.sensitivity[SCORES].any():
        return []
    if result.decoder.preprocessor.kind == "counts":  # they have no rhythms to speak of
        return []
    # A closed-form fit's waveforms or spectra show better than these broad bands what it reads.
    if result.decoder.model in CLOSED_FORM:
        return []
    band, channel = study.strongest
    low, high = study.bands[band]
    lowest = min(study.bands.values())[0]
    highest = min(max(study.bands.values())[1], result.decoder.sfreq / 2)
    if study.noise_level > 0.5:
        strongest = "The maps are noisy: no band or electrode stands well clear of chance."
    else:
        strongest = f"The scores respond most to {low:g}-{high:g} Hz at {channel}."
    limits = (
        "This is not what the accuracy depends on. The study keeps the phases, so it cannot see "
        f"the sign or the timing of a slow or evoked potential. It tries nothing below {lowest:g} "
        f"Hz or above {highest:.3g} Hz. And scores can move without any decision changing."
    )
    return [
        _html.figure_section(
            "Which amplitudes the scores respond to",
            f"Noise was added to the Fourier amplitudes of the trials, in {study.n_runs:,} runs. "
            f"Darker channels move the class scores more. {strongest}",
            scalp_figures.plot_sensitivity,
            result,
            _html.paragraph(limits, "warning"),
        ),
        _html.figure_section(
            "Which class more amplitude favours",
            "From the same study. Red raises the score of the class, and blue lowers it. "
            f"Values within ±{study.noise_level:.2f} could be chance. Empty maps are left out.",
            scalp_figures.plot_class_maps,
            result,
        ),
        _html.figure_section(
            "Which amplitudes each layer follows",
            "From the same study. Each row is scaled to its strongest band.",
            scalp_figures.plot_bands,
            result,
        ),
    ]


def _network_sections(result: Explanation) -> list[str]:
    """Make the sections on what happens inside the network. Those that do not apply are empty."""
    trial = result.trial
    label = "" if result.labels is None else f", labelled {result.labels[trial]},"
    energy = " ".join(energy_in_words(result.profile, "µJ"))
    features = ""
    if result.decoder.model not in CLOSED_FORM:  # whose features are only the signal, filtered
        features = _html.figure_section(
            "Features",
            "A t-SNE with a point per trial. Neighbours are alike; long distances mean little.",
            network_figures.plot_features,
            result,
        )
    return [
        _html.figure_section(
            "Spatial patterns",
            "The spatial filters that matter most, by how far the class scores move without "
            "each. A map shows how the filter's output covaries with the channels; its sign is "
            "arbitrary.",
            scalp_figures.plot_spatial_patterns,
            result,
        ),
        _html.figure_section(
            "Spikes, layer by layer",
            f"Trial {trial}{label} was decoded as {result.predicted[trial]} with probability "
            f"{result.probability:.2f}. Up to 8 channels and 64 neurons a layer are drawn, the "
            "busiest neurons on top.",
            network_figures.plot_rasters,
            result,
        ),
        _html.figure_section(
            "Attention",
            "Where in the same trial the attention stage looks, averaged over its channels.",
            network_figures.plot_attention,
            result,
        ),
        _html.figure_section(
            "Time weights",
            "How far a spike at each moment moves the class scores, as the RMS over the neurons.",
            network_figures.plot_time_weights,
            result,
        ),
        features,
        _html.figure_section(
            "Process graph",
            "Each stage with the shape of its output, and where it runs. A linear stage without "
            f"a cost is merged into its neighbour. {energy}",
            network_figures.plot_process_graph,
            result,
        ),
    ]


def _training_section(decoder: Decoder) -> str:
    """Make the section on how training went; empty if the decoder had no epochs."""
    return _html.figure_section(
        "Training",
        "The loss after each epoch, from the decoder's file. A validation loss that rises while "
        "the training loss falls means that it overfits.",
        plot_history,
        decoder,
    )


def _subtitle(decoder: Decoder) -> str:
    """Describe a decoder's channels, window and classes in a line."""
    if decoder.preprocessor.sfreq_known:
        start, stop = decoder.window
        extent = f"at {decoder.sfreq:g} Hz, {start:g} to {stop:g} s"
    else:
        extent = f"of {decoder.network.n_times} samples"
    subtitle = f"{counted(len(decoder.channels), 'channel')} {extent}."
    unused = decoder.provenance.get("budget", {}).get("unused_channels")
    if unused:
        subtitle += f" It does without {listing(unused, 10)}."
    return f"{subtitle} Classes: {', '.join(decoder.classes)}."


def write_explanation_report(
    decoder: Decoder,
    data: Any,
    path: PathLike,
    *,
    trial: int = 0,
    seed: int = 0,
    edges: Sequence[float] = EDGES,
) -> Explanation:
    """Write one self-contained page on what a decoder does with some trials.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        Best are labelled trials that the decoder never saw.
    path : path-like
        The HTML file to write. It replaces only an empty file or another page.
    trial : int, default 0
        The index of the trial whose spikes are drawn.
    seed : int, default 0
        The seed of the perturbations, and of the trials that are drawn when there are many.
    edges : sequence of float, optional
        Rising frequencies in Hz, between the bands that are taken out.

    Returns
    -------
    Explanation
        The page's numbers, as `explain` gives them.

    Examples
    --------
    >>> from lava_eeg.report import write_explanation_report
    >>> write_explanation_report(decoder, trials[:4], "decoder.html").predicted.shape
    (4,)
    """
    check_writable(path, kind=PAGE)
    result = explain(decoder, data, trial=trial, seed=seed, edges=edges)
    lead, details, warnings = findings(result)
    sections = [
        _html.verdict(lead, details, warnings),
        _waveform_section(result),
        _spectrum_section(result),
        _dependence_section(result),
    ]
    sections += _amplitude_sections(result)
    sections += _network_sections(result)
    sections.append(_training_section(decoder))
    _html.write_page(path, f"What this {decoder.model} decoder does", _subtitle(decoder), sections)
    return result
