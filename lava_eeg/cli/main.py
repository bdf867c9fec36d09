"""Parse the command line, run one command, and turn its failures into exit statuses."""

import argparse
import gc
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib import import_module
from typing import NoReturn, TextIO

from lava_eeg._disk import full_disk_message
from lava_eeg._files import is_standard_output
from lava_eeg._spelling import command_line
from lava_eeg._terminal import printable, results_to
from lava_eeg._version import __version__
from lava_eeg.errors import BackendError, DataWarning, InputError

# Each has a module of its name with `add_arguments(parser)` and `run(args) -> exit status`.
COMMANDS = {
    "demo": "train, export and verify a decoder on simulated EEG",
    "models": "list the architectures, their options, and the pretrained decoders",
    "record": "save a live Lab Streaming Layer source, and prompt the person with cues",
    "inspect": "show how recordings are understood, or describe a decoder",
    "train": "train a decoder and write it to one file",
    "predict": "decode recordings",
    "verify": "check that torch, the fast backend and Lava give the same spikes and scores",
    "calibrate": "adapt a decoder to a new person or day",
    "evaluate": "cross-validate models and baselines",
    "reproduce": "run a paper's comparisons and ablations, and write its tables",
    "profile": "count spikes, operations and energy, and check the fit to Loihi 2",
    "explain": "write a page that shows what a decoder does",
    "stream": "decode a live Lab Streaming Layer source",
    "replay": "play a recording as a live stream",
    "export": "write the spiking network as a NIR graph",
}


class _Terminated(KeyboardInterrupt):
    """SIGTERM, raised so that it unwinds and cleans up as Ctrl-C does."""


class _Parser(argparse.ArgumentParser):
    """An argument parser whose errors take one line, without the usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lava-eeg: error: {message}. See '{self.prog} --help'.\n")


def _printable_lines(text: str) -> str:
    """Keep the line breaks of a message, and no other control character that a name brought in."""
    return "\n".join(printable(line) for line in text.split("\n"))


class _PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _printable_lines(super().format(record))


def build_parser(chosen: str | None = None) -> argparse.ArgumentParser:
    """Build the parser. Only the `chosen` command is imported and gets its arguments."""
    parser = _Parser(
        prog="lava-eeg",
        description="Train spiking decoders on brain recordings and run them in Lava.",
        epilog="Exit status: 0 done, 1 a check or a run failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"lava-eeg {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # Abbreviated flags would stop working whenever a later release adds a similar one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"lava_eeg.cli.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
            command.add_argument("--quiet", action="store_true", help="show no progress")
            command.set_defaults(run=module.run)
    return parser


@contextmanager
def _console(quiet: bool) -> Iterator[None]:
    """Show progress and warnings on standard error, and let SIGTERM clean up as Ctrl-C does."""

    def terminate(*_: object) -> NoReturn:
        raise _Terminated

    def show(message: Warning | str, *_: object, **__: object) -> None:
        print(_printable_lines(f"warning: {message}"), file=sys.stderr)

    logger = logging.getLogger("lava_eeg")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_PrintableFormatter())
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = show
            yield
    finally:
        signal.signal(signal.SIGTERM, previous)
        logger.removeHandler(handler)
        logger.setLevel(level)


def _flush(stream: TextIO) -> None:
    """Flush a stream. If that fails, drop what is left, or Python would complain again at exit."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def _fail(message: str, status: int) -> int:
    """Write the message to standard error, and return the exit status."""
    with suppress(OSError):  # standard error may be on the full disk too
        print(f"lava-eeg: {message}", file=sys.stderr)
    with suppress(OSError):
        _flush(sys.stderr)
    return status


def _writes_file_to_standard_output(args: argparse.Namespace) -> bool:
    """Tell whether an output file is piped, so that standard output must carry nothing else."""
    outputs = [getattr(args, name, None) for name in ("out", "report", "nir")]
    return any(is_standard_output(path) for path in outputs if path)


def _run(words: list[str]) -> int:
    """Parse the words, and run the command that they name."""
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        results = sys.stderr if _writes_file_to_standard_output(args) else sys.stdout
        # The command owns its process. What a library prints must not get into the results.
        with _console(args.quiet), results_to(results), redirect_stdout(sys.stderr):
            return args.run(args)
    finally:
        if sys.stdout is not None:
            _flush(sys.stdout)


@command_line()
def main(argv: Sequence[str] | None = None) -> int:
    """Run `lava-eeg` with these arguments, and return its exit status."""
    # By default torch's idle threads spin so long that they slow a busy machine many times over.
    os.environ.setdefault("GOMP_SPINCOUNT", "10000")
    gc.set_threshold(20_000)  # at the default, collecting takes an eighth of the imports' time
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        return _fail(f"error: {error}", 2)
    except BackendError as error:
        return _fail(f"error: {error}", 1)
    except _Terminated:
        return _fail("stopped by SIGTERM.", 128 + signal.SIGTERM)
    except KeyboardInterrupt:
        return _fail("interrupted by Ctrl-C.", 128 + signal.SIGINT)
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except Exception as error:
        message = full_disk_message(error)
        if message:
            return _fail(f"error: {message}", 2)
        raise
