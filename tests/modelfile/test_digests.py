"""A decoder file that was changed after it was written is refused, unless that is allowed."""

import hashlib
import io
import json
import pickle
import shutil

import h5py
import numpy as np
import pytest

from lava_eeg import DataWarning, Decoder, InputError, calibrate, describe, load
from lava_eeg.cli.main import build_parser


def swap_classes(file):
    file["lava_eeg/classes"][()] = '["right", "left"]'


def zero(name):
    def edit(file):
        file[name][...] = 0

    return edit


def remove(*names):
    def edit(file):
        for name in names:
            del file[name]

    return edit


def add(name):
    return lambda file: file.create_dataset(name, data=1)


def set_attribute(path, name, value):
    return lambda file: file[path].attrs.create(name, value)


def rewrite(name, change):
    def edit(file):
        file[name] = change(file.pop(name)[()])

    return edit


def change_json(name, change):
    return rewrite(f"lava_eeg/{name}", lambda text: json.dumps(change(json.loads(text))))


def without_key(key):
    return lambda record: {name: value for name, value in record.items() if name != key}


def edited_image(decoder, *edits):
    image = io.BytesIO(decoder.to_bytes())
    with h5py.File(image, "r+") as file:
        for edit in edits:
            edit(file)
    return image.getvalue()


def changed(decoder, *edits):
    """The parts that are named, after checking that the file is refused for them."""
    image = edited_image(decoder, *edits)
    with pytest.raises(InputError, match="edited or damaged") as refusal:
        Decoder(image)
    parts = Decoder(image, allow_edited=True).changed_entries()
    assert all(part in str(refusal.value) for part in parts)
    return parts


def digest_as_documented(entry):
    if isinstance(entry, h5py.Group):
        contents = "".join(name + digest_as_documented(entry[name]) for name in sorted(entry))
        return hashlib.sha256(contents.encode()).hexdigest()
    return hashlib.sha256(np.asarray(entry[()]).tobytes()).hexdigest()


@pytest.fixture
def swapped(decoder, tmp_path):
    path = tmp_path / "swapped.net"
    path.write_bytes(edited_image(decoder, swap_classes))
    return path


@pytest.mark.parametrize(
    ("edit", "part"),
    [
        (swap_classes, "classes"),
        (zero("layer/0/weight"), "layer/0"),
        (zero("lava_eeg/host/classify/weight"), "host/classify"),
        (zero("lava_eeg/trained/layers.classify.linear.weight"), "trained"),
        (rewrite("lava_eeg/preprocessing/covariance", lambda value: 2 * value), "preprocessing"),
        (change_json("network", lambda record: record | {"rest_steps": 3}), "network"),
        (change_json("model", lambda record: record | {"name": "topo"}), "model"),
        (change_json("provenance", lambda record: record | {"simulated": False}), "provenance"),
        # The same bytes, read in another way.
        (rewrite("lava_eeg/host/classify/bias", lambda value: value.view("i4")), "host/classify"),
        (rewrite("layer/0/inFeatures", lambda value: [value]), "layer/0"),
        (set_attribute("lava_eeg", "format_version", 2), "attributes"),
        (set_attribute("/", "note", "mine"), "attributes"),
        (set_attribute("lava_eeg/digests", "note", "mine"), "attributes"),
        (set_attribute("layer/0/weight", "scale", 2), "layer/0"),
        (add("extra"), "extra"),
        (add("lava_eeg/extra"), "extra"),
        (add("layer/0/extra"), "layer/0"),
        (remove("lava_eeg/trained"), "trained"),
        (remove("layer/0/inFeatures"), "layer/0"),
        (remove("lava_eeg/digests"), "digests"),
        (remove("lava_eeg/structure"), "digests"),
        (remove("lava_eeg/digests", "lava_eeg/structure"), "digests"),
        (change_json("digests", without_key("/layer/0")), "digests"),
        (rewrite("lava_eeg/digests", lambda _: "not JSON"), "digests"),
    ],
)
def test_the_changed_part_is_named(edit, part, decoder):
    assert changed(decoder, edit) == [part]


def test_one_message_names_every_part_and_the_fix(cli, decoder, recording_path, tmp_path):
    path = tmp_path / "m.net"
    path.write_bytes(edited_image(decoder, swap_classes, zero("layer/0/weight")))
    with pytest.raises(InputError, match=r"m\.net .*classes.*layer/0.*allow_edited=True"):
        load(path)
    outcome = cli("predict", path, recording_path)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert all(word in outcome.err for word in ("classes", "layer/0", "--allow-edited"))


def test_the_option_opens_it_with_a_warning(cli, swapped, decoder, simulated, recording_path):
    with pytest.warns(DataWarning, match="edited.*classes"):
        opened = load(swapped, allow_edited=True)
    assert (opened.predict(simulated[:4]) != decoder.predict(simulated[:4])).all()
    assert pickle.loads(pickle.dumps(opened)).changed_entries() == ["classes"]
    outcome = cli("predict", swapped, recording_path, "--max-trials", 4, "--allow-edited")
    assert outcome.status == 0
    assert "warning" in outcome.err and "classes" in outcome.err


@pytest.mark.parametrize(
    "command", ["predict", "verify", "profile", "export", "calibrate", "explain", "stream"]
)
def test_every_command_that_runs_a_decoder_has_the_flag(command, capsys):
    with pytest.raises(SystemExit):
        build_parser(command).parse_args([command, "--help"])
    assert "--allow-edited" in capsys.readouterr().out


def test_what_is_made_from_an_edited_file_says_so(swapped, simulated, tmp_path):
    with pytest.warns(DataWarning):
        opened = load(swapped, allow_edited=True)
    opened.save(tmp_path / "copy.net")
    with pytest.raises(InputError, match="classes"):
        load(tmp_path / "copy.net")

    twice = calibrate(calibrate(opened, simulated[:12]), simulated[:12])
    Decoder(twice.revised(provenance={})).save(tmp_path / "derived.net")
    with pytest.warns(DataWarning, match="made from a file that was edited, in: classes"):
        derived = load(tmp_path / "derived.net")
    assert describe(derived)["altered"] == derived.provenance["edited"] == ["classes"]


def test_an_exported_graph_says_so(cli, swapped, tmp_path):
    nir = pytest.importorskip("nir")
    assert cli("export", swapped, "--nir", tmp_path / "m.nir").status == 2
    assert cli("export", swapped, "--nir", tmp_path / "m.nir", "--allow-edited").status == 0
    assert nir.read(tmp_path / "m.nir").metadata["edited"] == "classes"


def test_compressing_is_no_edit(decoder):
    def compress(file):
        file.create_dataset("layer/0/weight", data=file.pop("layer/0/weight"), compression="gzip")

    assert Decoder(edited_image(decoder, compress)).changed_entries() == []


def test_links_are_not_followed(decoder):
    for link in (lambda file: file["lava_eeg"], lambda _: h5py.SoftLink("/lava_eeg")):
        image = edited_image(decoder, lambda file, link=link: file.update(loop=link(file)))
        with pytest.raises(InputError, match=r"damaged \(/loop is a"):
            Decoder(image)


def test_the_digests_are_as_version_0_2_reads_them(decoder):
    with h5py.File(io.BytesIO(decoder.to_bytes())) as file:
        group = file["lava_eeg"]
        written = json.loads(group["digests"][()])
        assert {"/layer/0", "host/classify", "trained", "structure"} <= set(written)
        assert written == {name: digest_as_documented(group[name]) for name in written}


def test_older_files_are_checked_as_far_as_their_digests_go(decoder, decoder_path, tmp_path):
    def as_version_0_2(file):
        group = file["lava_eeg"]
        del group["structure"], group["digests"]
        names = ("preprocessing", "classes")
        group["digests"] = json.dumps({name: digest_as_documented(group[name]) for name in names})

    assert Decoder(edited_image(decoder, as_version_0_2)).changed_entries() == []
    assert changed(decoder, as_version_0_2, swap_classes) == ["classes"]
    assert changed(decoder, as_version_0_2, remove("lava_eeg/digests")) == ["digests"]

    path = shutil.copy(decoder_path, tmp_path)
    with h5py.File(path, "r+") as file:
        remove("lava_eeg/digests", "lava_eeg/structure")(file)
        change_json("provenance", lambda old: old | {"versions": {"lava-eeg": "0.1.0"}})(file)
    assert load(path).changed_entries() == []
