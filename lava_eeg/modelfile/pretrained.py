"""The decoders that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def pretrained_decoders() -> dict[str, Path]:
    """Find the files of the pretrained decoders, by name."""
    folder = _PACKAGE / "netx_models"
    if not folder.is_dir():  # a wheel has them inside the package; a checkout, beside it
        folder = _PACKAGE.parent / "netx_models"
    return {path.stem: path for path in sorted(folder.glob("*.net"))}
