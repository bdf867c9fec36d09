"""`lava-eeg export`: write a decoder's chip layers for other simulators and chips."""

import argparse

from lava_eeg._file_kinds import NIR
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._arguments import add_model_argument, decoder_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument("--nir", required=True, metavar="OUT.nir", help="the NIR file to write")
    parser.add_argument(
        "--correct-bias",
        action="store_true",
        help="add branches that start each bias at its full size, as the chip does",
    )


def run(args: argparse.Namespace) -> int:
    from lava_eeg.modelfile.nir import export_nir

    out = check_writable(args.nir, [args.model], kind=NIR)
    decoder = decoder_from(args)
    export_nir(decoder, out, correct_bias=args.correct_bias)
    network = decoder.network
    encoder = [stage.name for stage in network.encoder]
    chip = [layer.name for layer in network.chip]
    readout = [stage.name for stage in network.readout]
    if args.json:
        result = {
            "out": str(out),
            "steps": None if decoder.continuous else network.steps,
            "encoder": encoder,
            "chip": chip,
            "readout": readout,
        }
        print_json(result)
    elif decoder.continuous:
        say(f"Wrote {out}: {', '.join(chip + readout)}, for {decoder.step_rate:g} steps a second.")
        say(f"Before it, ContinuousDecoder.encode runs preprocessing, {', '.join(encoder)}.")
        say(f"Its outputs are {', '.join(decoder.outputs)}.")
    else:
        say(f"Wrote {out}: {', '.join(chip)}, for {network.steps} steps a decision.")
        say(f"Before it, Decoder.encode runs preprocessing, {', '.join(encoder)}.")
        say(f"After it, Decoder.read_out runs {', '.join(readout)}.")
    return 0
