import argparse

from lava_eeg._file_kinds import NIR
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._arguments import add_model_argument, decoder_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument("--nir", required=True, metavar="OUT.nir", help="the NIR file to write")


def run(args: argparse.Namespace) -> int:
    from lava_eeg.modelfile.nir import export_nir

    out = check_writable(args.nir, [args.model], kind=NIR)
    decoder = decoder_from(args)
    export_nir(decoder, out)
    network = decoder.network
    names = {
        part: [stage.name for stage in getattr(network, part)]
        for part in ("encoder", "chip", "readout")
    }
    if args.json:
        print_json({"out": str(out), "steps": network.steps, **names})
        return 0
    say(f"Wrote {out}: {', '.join(names['chip'])}, for {network.steps} steps a decision.")
    say(f"Before it, Decoder.encode runs preprocessing, {', '.join(names['encoder'])}.")
    say(f"After it, Decoder.read_out runs {', '.join(names['readout'])}.")
    return 0
