"""What `profile` says of a continuous decoder's energy."""

import numpy as np
import pytest

from lava_eeg.energy import profile
from lava_eeg.report.text.profile import energy_lines
from lava_eeg.runtime.backends import FastBackend


@pytest.fixture(scope="module")
def profiled(commander, make):
    samples = make.flicker(2, n_trials=2).X
    return profile(commander, samples), samples


def test_the_energy_is_also_given_for_a_second(profiled, commander):
    result, samples = profiled
    seconds = samples.shape[1] / commander.preprocessor.sfreq
    whole_uj = result.energy_uj * result.trials
    assert result.energy_uj_per_second == pytest.approx(whole_uj / seconds, rel=0.01)
    assert f"That is {result.energy_uj_per_second:.3g} uJ a second." in energy_lines(result)


def test_resonators_pay_to_rotate_and_a_spike_of_any_size_counts_once(profiled, commander):
    result, samples = profiled
    [layer] = [stage for stage in result.stages if stage.place == "chip"]
    assert layer.neuron_mac == pytest.approx(4 * layer.updates)
    [stretch] = commander.segments(samples)
    spikes = FastBackend(commander).start_run()(stretch)[layer.name]
    assert layer.spike_rate == pytest.approx(np.mean(spikes != 0))
