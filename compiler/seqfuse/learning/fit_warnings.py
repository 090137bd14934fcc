"""The warnings of `fit` that a calibration supersedes, and so takes out of the problem file.

A problem file stores a warning as plain text, so its wording is all that tells its kind. To reword one of these,
keep the old wording in `_EARLIER_WORDINGS`, for the files that have it.
"""

import re

# The margin is what mends this. Each `{}` stands for the part that varies.
DEPENDENT_SAMPLES = "samples are not independent, so `seqfuse calibrate` is called for; the autocorrelation time is {}"
MEMORY_TOO_LONG = (
    "to meet the delay, a sensor may have to be read again after only {}, before its noise has changed. Such readings "
    "repeat one another and add false alarms, which `seqfuse calibrate` allows for. The memory is longer for {}"
)
# These two are about the cross-validated replay, whose record gives way to that of the calibration's own check.
REPLAY_FAILED = "the cross-validated replay failed: on data that the fit has not seen, a limit is broken"
BLOCK_NOT_REPLAYED = (
    "the check holds out each part of the logs in turn. The figures leave out part {} of {}: it was not replayed, "
    "since the rest alone give no table that meets the limits. Record more, or loosen the limits"
)

_EARLIER_WORDINGS = (
    "without block {} of {} the logs give no table; it was not replayed",
    "the delay allows waits of only {}, so `seqfuse calibrate` is called for; the memory is longer for {}",
)
_SUPERSEDED = (DEPENDENT_SAMPLES, MEMORY_TOO_LONG, REPLAY_FAILED, BLOCK_NOT_REPLAYED, *_EARLIER_WORDINGS)


def _has_wording(warning: str, wording: str) -> bool:
    pattern = ".+".join(re.escape(fixed_part) for fixed_part in wording.split("{}"))
    return re.fullmatch(pattern, warning) is not None


def superseded_by_calibration(warning: str) -> bool:
    """Whether a stored warning is one of those above. Any other still holds after a calibration."""
    return any(_has_wording(warning, wording) for wording in _SUPERSEDED)
