"""Recognise a full disk, however a library reports it."""

import errno
import os

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_TEMPORARY_FOLDER = "No usable temporary directory"  # tempfile's, if it can write nowhere


def full_disk_message(error: BaseException | None) -> str | None:
    """Describe the cause and the fix if `error`, or one that led to it, is a lack of space."""
    reasons = [os.strerror(code) for code in _FULL]
    reasons.append(_NO_TEMPORARY_FOLDER)
    while error is not None:
        # By the text, because worker pools hand on an error as its printed traceback.
        matches = [reason for reason in reasons if reason in str(error)]
        if matches:
            what = getattr(error, "filename", None) or "the output or a temporary file"
            return (
                f"Cannot write {what}: {matches[0]}. Free some space, or write to another disk; "
                "TMPDIR moves the temporary files."
            )
        error = error.__cause__
    return None
