"""The decoders that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def pretrained_decoders() -> dict[str, Path]:
    # A wheel has them inside the package; a checkout, beside it.
    folders = (_PACKAGE / "netx_models", _PACKAGE.parent / "netx_models")
    folder = next((folder for folder in folders if folder.is_dir()), folders[0])
    return {path.stem: path for path in sorted(folder.glob("*.net"))}
