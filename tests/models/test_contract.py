"""What every architecture in the registry promises."""

import functools
import sys

import numpy as np
import pytest
import torch
from event_files import write_bars
from model_names import FRAME_MODELS, SIGNAL_MODELS

from lava_eeg import InputError, SpikingClassifier, load, read_trials, verify
from lava_eeg.energy import profile
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.base import Signal
from lava_eeg.models.registry import MODELS, resolve_options
from lava_eeg.runtime import supervisor
from lava_eeg.stages.attention import FORMS

# Every model, and every option that changes which Lava processes run.
IN_LAVA = [(name, {}) for name in MODELS] + [
    ("filterbank", {"neuron": "nilif", "depth": 2}),
    ("nisnn", {"neuron": "lif", "attention": "linear-seq"}),
    ("nisnn-vision", {"neuron": "lif"}),
    ("plif", {"fusion": True}),
    ("dense-lif", {"reset": "subtract"}),
    ("resonator", {"epochs": 0}),
    ("evoked", {"epochs": 0, "priors": "training"}),
    # Budgets that the best setting exceeds.
    ("resonator", {"epochs": 0, "budget": 0.02}),
    ("evoked", {"epochs": 0, "budget": 0.01}),
    ("filterbank", {"budget": 0.02}),
]
# The others, for which an epoch is enough: nothing asks that each of their layers fires.
OTHER_OPTIONS = [
    *(("nisnn", {"attention": form, "pretrain": False}) for form in ("none", *FORMS[:-1])),
    ("filterbank", {"preset": "small"}),
    ("topo", {"recurrence": False}),
    ("topo", {"recurrence": False, "temporal": False}),
    ("topo", {"adaptation": False}),
    ("plif", {"temporal_conv": False}),
    ("plif", {"spatial_conv": False, "learn_decay": False}),
    ("plif", {"fusion": True, "projectors": "none"}),
]
VARIANTS = IN_LAVA + [(name, options | {"epochs": 1}) for name, options in OTHER_OPTIONS]


def named(cases):
    ids = ["-".join([name, *(f"{k}={v}" for k, v in options.items())]) for name, options in cases]
    return pytest.mark.parametrize(("name", "options"), cases, ids=ids)


@pytest.fixture(scope="module")
def fitted(trained, simulated, tmp_path_factory):
    """A decoder, and trials of the kind that its model takes."""
    frames = read_trials(write_bars(tmp_path_factory.mktemp("bars"), 8), steps=4)

    @functools.cache
    def fit(name, **options):
        if name not in FRAME_MODELS:
            return trained(name, **options), simulated
        small = {"filters": 3, "epochs": 4, "batch_size": 4, "validation": 0}
        return SpikingClassifier(name, options=small | options).fit(frames).decoder_, frames

    return fit


@named(VARIANTS)
def test_the_saved_file_scores_as_the_trained_model(name, options, fitted, tmp_path):
    original, trials = fitted(name, **options)
    original.save(tmp_path / "m.net")
    decoder, trials = load(tmp_path / "m.net"), trials[:12]
    with torch.no_grad():
        prepared = decoder.preprocessor.transform(decoder.windows(trials))
        expected = torch_model(decoder)(torch.tensor(prepared)).numpy()
    scores = decoder.scores(trials)
    np.testing.assert_allclose(scores, expected, rtol=1e-6, atol=1e-7)
    assert np.ptp(scores, axis=0).max() > 0
    np.testing.assert_array_equal(decoder.scores(trials[[7]]), scores[[7]])


@named([case for case in IN_LAVA if "budget" in case[1]])
def test_a_budgeted_decoder_is_within_its_budget(name, options, fitted):
    decoder, trials = fitted(name, **options)
    assert profile(decoder, trials).energy_uj <= options["budget"]
    assert decoder.provenance["budget"]["best"]["energy_uj"] > options["budget"]


class KeptSupervisor(supervisor.Supervisor):
    """Unless something failed, closing stops only the graph: Lava takes far longer to import."""

    def close(self):
        def stop_graph():
            from lava_eeg.runtime import backends

            backends._graph._encoder.stop()

        if sys.exc_info()[1] is None:
            self.call(stop_graph)
        else:
            super().close()


@pytest.fixture(scope="module")
def one_interpreter():
    """Every graph runs in one supervised interpreter, or after a failure in the next."""
    started = []

    def running():
        if not started or started[-1]._connection.closed:
            started.append(KeptSupervisor())
        return started[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(supervisor, "Supervisor", running)
        yield
    for each in started:
        super(KeptSupervisor, each).close()


@pytest.mark.timeout(120)
@pytest.mark.usefixtures("one_interpreter")
@named(IN_LAVA)
def test_lava_matches_spike_for_spike(name, options, fitted):
    decoder, trials = fitted(name, **options)
    result = verify(decoder, trials[:4])
    assert result.passed, result.first_difference
    assert all(layer.spikes > 0 for layer in result.layers)
    assert any(layer.place == "chip" for layer in result.layers)


@pytest.mark.parametrize("name", SIGNAL_MODELS)
@pytest.mark.parametrize(
    ("channels", "n_times", "n_classes"),
    [(("Cz",), 17, 2), (("C3", "Cz", "C4"), 235, 5), (("Fp1", "Fp2", "T7", "T8", "O1"), 50, 11)],
)
def test_other_shapes_train_and_export(name, channels, n_times, n_classes):
    small = {"conv1": 4, "conv2": 4, "width": 16} if name == "topo" else {}
    model = MODELS[name](
        Signal(channels, n_times, 100.0, n_classes), resolve_options(name, small)[0]
    )
    x = torch.randn(4, len(channels), n_times)
    model(x).square().sum().backward()
    assert all(p.grad is not None for p in model.parameters() if p.requires_grad)
    with torch.no_grad():
        expected = model.eval()(x).numpy()
    assert expected.shape == (4, n_classes)
    np.testing.assert_allclose(model.export().scores(x.numpy()), expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "options", "shape", "advice"),
    [
        ("nisnn", {}, (3, 12), "at least 16 samples"),
        ("nisnn", {"pieces": 4, "steps": 8}, (3, 64), "steps=4"),
        ("nisnn", {"attention": "local"}, (3, 64), "conv-chanseq, global"),
        ("nisnn-vision", {}, (3, 64), "an event camera's whole frames"),
        ("topo", {}, (3, 64), "electrode positions"),
        ("dense-lif", {"width": 16000}, (10, 1000), "width to at most 13421"),
        ("filterbank", {"widht": 3}, (3, 64), "Its options are preset"),
        ("filterbank", {"width": "2.5"}, (3, 64), "a whole number from 1"),
        ("filterbanks", {}, (3, 64), "Choose from filterbank, nisnn"),
    ],
)
def test_what_cannot_work_is_refused_with_what_would(name, options, shape, advice):
    x = np.random.default_rng(0).normal(size=(8, *shape))
    with pytest.raises(InputError, match=advice):
        SpikingClassifier(name, options=options).fit(x, [0, 1] * 4)


def test_nisnn_starts_from_its_trained_twin(trained):
    history = trained("nisnn").provenance["history"]
    assert [entry["model"] for entry in history] == ["nisnn-cnn"] * 4 + ["nisnn"] * 4


def test_topo_loihi_is_on_the_chip_from_its_second_layer(trained):
    network = trained("topo-loihi").network
    assert [layer.name for layer in network.chip] == [
        "conv2",
        "conv3",
        "temporal",
        "recurrent",
        "dense",
    ]
    assert not any(stage.fires for stage in network.readout)
    assert network.chip[2].delay.max() == 2
