import json
import pickle
import re
import shutil
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pytest
from model_names import SIGNAL_MODELS

from lava_eeg import InputError, load
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.stages.base import HOST_STAGES

MANUAL = Path(__file__).parents[2] / "docs" / "decoder-file.md"


@pytest.mark.parametrize("name", SIGNAL_MODELS)
def test_stock_netx_opens_it(name, trained, tmp_path):
    import lava_eeg.proc  # noqa: F401, I001
    from lava.lib.dl import netx

    # netx has no graded resonators, and refuses them: see blocks/test_rf_zero.py.
    decoder = trained(name, neuron="ladder") if name == "resonator" else trained(name)
    decoder.save(tmp_path / "m.net")
    network = netx.hdf5.Network(str(tmp_path / "m.net"))
    assert network.inp.shape == decoder.network.chip_input_shape
    assert len(network) == len(decoder.network.chip)


def test_every_field_is_documented(trained, tmp_path):
    names = {field.name for stage in HOST_STAGES.values() for field in fields(stage)}
    names |= set(HOST_STAGES)
    for model in SIGNAL_MODELS:
        trained(model).save(tmp_path / "m.net")
        with h5py.File(tmp_path / "m.net") as file:
            paths = []
            file["layer"].visit(paths.append)
            names |= {path.rpartition("/")[2] for path in paths}
            group = file["lava_eeg"]
            names |= {*group, *group.attrs, *group["preprocessing"]}
            for record in ("network", "model", "provenance", "preprocessing/record"):
                names |= set(json.loads(group[record][()]))
    prose = re.sub(r"(?s)```.*?```", "", MANUAL.read_text())
    documented = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", prose))))
    assert {name for name in names if not name.isdigit()} - documented == set()


def newer(path):
    with h5py.File(path, "r+") as file:
        file["lava_eeg"].attrs["format_version"] = 99


def without(name):
    def remove(path):
        with h5py.File(path, "r+") as file:
            del file[name]

    return remove


def flip_a_weight_byte(path):
    with h5py.File(path) as file:
        offset = file["layer/0/weight"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset] ^= 0x10
    path.write_bytes(data)


def shrink_a_filter(path):
    with h5py.File(path, "r+") as file:
        weight = file.pop("lava_eeg/host/temporal/weight")[()]
        file["lava_eeg/host/temporal/weight"] = weight[..., :-1]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (Path.unlink, "no decoder file"),
        (lambda path: path.write_bytes(b""), "not a decoder"),
        (lambda path: path.write_bytes(pickle.dumps([1])), "not a decoder"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "truncated"),
        (newer, "version 99.*Upgrade"),
        (without("lava_eeg"), "plain netx"),
        (without("layer/0"), "damaged"),
        (without("lava_eeg/preprocessing"), "damaged"),
        (flip_a_weight_byte, "damaged"),
        (shrink_a_filter, "damaged"),
    ],
)
def test_a_bad_file_gets_its_cause(damage, cause, decoder_path, tmp_path):
    path = Path(shutil.copy(decoder_path, tmp_path))
    damage(path)
    with pytest.raises(InputError, match=cause):
        load(path)


def test_a_decoder_can_go_to_another_process(decoder, simulated):
    copy = pickle.loads(pickle.dumps(decoder))
    np.testing.assert_array_equal(copy.scores(simulated[:3]), decoder.scores(simulated[:3]))


@pytest.mark.parametrize("name", ["eegmmidb-imagery", "eegmmidb-imagery-motor"])
def test_stored_files_still_rebuild_their_torch_model(name):
    decoder = load(name)
    shape = (2, decoder.network.n_chans, decoder.network.n_times)
    windows = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    rebuilt = torch_model(decoder).export().scores(windows)
    np.testing.assert_allclose(rebuilt, decoder.network.scores(windows), rtol=1e-6)
