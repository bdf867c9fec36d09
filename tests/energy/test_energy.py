"""Energy and cores against sums done by hand, SANA-FE, and Intel's compiler."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from lava_eeg import Decoder, SpikingClassifier, simulate_trials
from lava_eeg.energy import profile
from lava_eeg.energy.chip_fit import fit_of, run_with_peaks
from lava_eeg.energy.prices import count_events, priced_events
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.base import papers_convention


def chip_layer(weight, shape=None, **changes):
    """Neurons that sum their input, without leak, until it passes the threshold."""
    shape = shape or (len(weight),)
    fields = {"threshold": 10, "current_decay": np.array(4096), "voltage_decay": np.array(0)}
    fields |= {"bias": np.array(0), "outputs": (0, shape[-1])} | changes
    return CubaLayer(name="chip1", inputs=("encoder",), shape=shape, weight=weight, **fields)


def test_every_stage_of_filterbank_by_hand_as_the_papers_count(decoder, simulated):
    """Eight channels, 40 samples of lead-in and 80 of window; 32 filters of 24 taps, 40 steps."""
    trials, network = simulated[:3], decoder.network
    trace = network.trace(decoder.preprocessor.transform(decoder.windows(trials)))
    reached = trace["encoder"] @ (network.chip[0].weight != 0).sum(axis=0)
    baseline, reference, scale = (8, 8 * 40 + 640), (80, 640 + 640), (2 * 640, 640)
    expected = {
        "preprocessing": tuple(np.sum([baseline, reference, scale], axis=0)),
        "spatial": (32 * 8 * 80, 0),
        "temporal": (32 * 24 * 40, 0),
        "gain_control": (2 * 32 * 40, 0),
        "chip1": (0, reached.sum() / 3),
        "classify": (0, 2 * trace["chip1"].sum() / 3),
    }
    with papers_convention():
        result = profile(decoder, trials)
    found = {stage.name: (stage.mac, stage.ac) for stage in result.stages if stage.energy_uj}
    assert found == {name: pytest.approx(counts) for name, counts in expected.items()}
    mac, ac = np.sum(list(expected.values()), axis=0)
    whole, chip = (4.6 * mac + 0.9 * ac) / 1e6, 0.9 * expected["chip1"][1] / 1e6
    assert (result.energy_uj, result.host_energy_uj) == pytest.approx((whole, whole - chip))
    assert result.host_share == pytest.approx(1 - chip / whole)
    assert result.host_operation_share == pytest.approx(1 - expected["chip1"][1] / (mac + ac))
    assert result.updates == pytest.approx(40 * (64 + 64))
    rates = {stage.name: stage.spike_rate for stage in result.stages if stage.spike_rate}
    assert rates == pytest.approx({name: trace[name].mean() for name in ("encoder", "chip1")})


def test_resampling_is_in_the_energy(decoder, simulated):
    fast = simulate_trials(n_subjects=1, n_trials=2, sfreq=160, channels=simulated.channels)
    result = profile(decoder, fast)
    # 21 of a sample's 40 taps are not zero; near the ends, mirrored taps fall on one another.
    taps = [
        len({min(abs(t), 478 - t) for t in (n, *range(n - 19, n + 20, 2))})
        for n in range(0, 240, 2)
    ]
    assert (result.stages[0].name, result.stages[0].mac) == ("resampling", 8 * sum(taps))
    assert result.energy_uj == pytest.approx(sum(stage.energy_uj for stage in result.stages))
    assert profile(decoder, simulated[:2]).stages[0].name == "preprocessing"


def test_trials_that_a_reader_resampled_pay_for_it(decoder, simulated):
    def cost(*rates):
        return profile(decoder, simulated[:2].replace(recorded_sfreq=rates)).stages[0]

    assert cost(80, np.nan).name == "preprocessing"
    assert cost(160, 160).mac == 2 * cost(160, 80).mac == pytest.approx(8 * 120 * 21, rel=0.05)


def test_an_array_at_the_rate_of_training_is_resampled_too(simulated):
    classifier = SpikingClassifier(epochs=1, preprocessing={"sfreq": 40})
    decoder = classifier.fit(simulated[:30]).decoder_
    expected = profile(decoder, simulated[:2]).stages[0]
    assert profile(decoder, simulated.X[:2]).stages[0] == expected
    assert expected.name == "resampling"
    assert profile(decoder, decoder.windows(simulated[:2])).stages[0].name == "preprocessing"


def sanafe_joules(weight, threshold, spikes):
    """SANA-FE's energy for one dense layer and `spikes` (step, line), and the spikes it fires."""
    sanafe = pytest.importorskip("sanafe")
    chip, network = sanafe.load_loihi(), sanafe.Network()
    cores = [core for tile in chip.tiles for core in tile.cores]
    neuron = {"threshold": threshold, "leak_decay": 1.0, "reset": 0.0, "force_update": True}
    lines = network.create_neuron_group("in", spikes.shape[1])
    layer = network.create_neuron_group("layer", len(weight), neuron, soma_hw_name="loihi_lif")
    host = network.create_neuron_group("host", 1)
    for index, line in enumerate(lines):
        train = {"spikes": spikes[:, index].astype(bool).tolist()}
        line.set_attributes(soma_hw_name=f"loihi_inputs[{index}]", model_attributes=train)
        for target in np.flatnonzero(weight[:, index]):
            line.connect_to_neuron(layer[int(target)], {"weight": float(weight[target, index])})
        line.map_to_core(cores[0])
    for cell in layer:
        cell.connect_to_neuron(host[0], {"weight": 0.0})
        cell.map_to_core(cores[1])
    host[0].set_attributes(soma_hw_name="loihi_inputs[0]")
    host[0].map_to_core(cores[2])
    running = sanafe.SpikingChip(chip)
    running.load(network)
    result = running.sim(len(spikes) + 1, timing_model="simple", processing_threads=1)
    return result["energy"]["total"], result["neurons_fired"] - spikes.sum()


def test_sanafe_prices_the_chip_layer_alike(decoder, simulated):
    (layer,) = decoder.network.chip
    layer = chip_layer(layer.weight, threshold=301)
    revised = Decoder(decoder.revised(network=replace(decoder.network, chip=(layer,))))
    result = profile(revised, simulated[:1])
    (events,) = [stage.events for stage in result.stages if stage.events]
    joules, fired = sanafe_joules(layer.weight, 301.0, revised.encode(simulated[:1])[0])
    assert events.spikes == fired > 50
    # There, input takes a step to arrive, and a synapse stands in for the host.
    extra = 64 * 72.8e-12 + fired * 35.5e-12
    assert result.loihi_energy_uj == pytest.approx((joules - extra) * 1e6, rel=1e-6)


def test_events_of_a_graded_convolution_by_hand():
    layer = chip_layer(np.array([2, 0, 4]).reshape(1, 3, 1, 1), (2, 1, 1), graded=True)
    x = np.array([7.0, 0, 0, 0]).reshape(1, 1, 4, 1, 1)
    assert count_events(layer, x, layer.run(x), first=False).tolist() == [1, 2, 1, 1]
    events = priced_events(layer, count_events(layer, x, layer.run(x), first=True))
    assert (events.synaptic, events.updates, events.spikes, events.messages) == (1, 2, 1, 2)
    assert events.energy_uj == pytest.approx((24 + 2 * 72.8 + 69.3 + 2 * 111) * 1e-6)


def cores(layer):
    return fit_of(layer, np.zeros((1, 2))).cores


@pytest.mark.parametrize(
    ("sizes", "expected"), [((200, 256, 200), [3, 2]), ((784, 128, 64, 10), [3, 1, 1])]
)
def test_the_networks_that_intel_compiled_take_five_cores(sizes, expected):
    assert [cores(chip_layer(np.ones((out, n)))) for n, out in pairwise(sizes)] == expected


def test_delays_feedback_and_convolutions_take_their_cores():
    weight = np.ones((256, 256))  # 20,736 words, and 8,192 for the neurons
    assert cores(chip_layer(weight)) == 3
    assert (
        cores(chip_layer(weight, delay=weight)) == cores(chip_layer(weight, feedback=weight)) == 5
    )
    assert cores(chip_layer(np.ones((128, 3, 3, 64)), (12, 12, 128))) == 5  # 2.25 and 1.94


def test_the_fit_of_a_small_layer_by_hand():
    layer = chip_layer(np.array([[-256, 0, 254], [4, 0, 0]]), delay=np.array([[1, 1, 62]] * 2))
    x = np.zeros((1, 4, 3))
    x[0, :, 0] = 1
    _, shares = run_with_peaks(layer, x)
    assert shares[0] == pytest.approx([256 / 32767, 3 * 256 * 64 / 8388607], rel=1e-9)
    fit = fit_of(layer, np.vstack([shares, [1, 1]]))
    assert (fit.neurons, fit.synapses, fit.problems, fit.overflowing_trials) == (2, 3, (), 0)
    assert (fit.weight_range, fit.delay_range) == ((-256, 254), (1, 62))

    beyond = replace(layer, weight=layer.weight - 2, delay=layer.delay + 1)
    fit = fit_of(beyond, np.array([[1.5, 0.2], [0.1, 0.3], [0.1, 0.1]]))
    assert (fit.input_peak, fit.state_peak, fit.overflowing_trials) == (1.5, 0.3, 1)
    assert fit.problems == (
        "its weights exceed 8 bits",
        "its delays exceed 62 steps",
        "its 16-bit synaptic input overflows in 1 of 3 trials",
    )


def test_the_command_gives_both_estimates_and_the_hosts_share(cli, decoder_path, recording_path):
    result = json.loads(cli("profile", decoder_path, recording_path, "--json").out)
    (events,) = [stage["events"] for stage in result["stages"] if stage["events"]]
    assert result["loihi_energy_uj"] == events["energy_uj"]
    text = cli("profile", decoder_path, recording_path).out
    assert f"The host does {result['host_share']:.1%} of the counted arithmetic" in text
    assert f"the chip's part is {events['energy_uj']:.3g} uJ" in text
    assert f"the whole {result['host_energy_uj'] + events['energy_uj']:.3g} uJ" in text


def test_evaluate_counts_the_resampling_of_its_reader(cli, recording_path):
    words = ("evaluate", recording_path, "--model", "lda", "--split", "kfold", "--sfreq", 40)
    [result] = json.loads(cli(*words, "--json").out)
    assert result["energy_uj"] == pytest.approx(4.6e-6 * 8 * 120)  # a weight a recorded sample
