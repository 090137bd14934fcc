"""The warning that later commands give for a problem whose check on logs failed."""

from ..problem.fitted import Fitted


def failed_fit_warnings(fitted: Fitted | None) -> list[str]:
    """One warning if the verdict under `[fitted]`, or under `[fitted.clear]`, is failed."""
    if fitted is None:
        return []
    if fitted.verdict == "failed":
        check = "the fit's own check"
    elif fitted.clear is not None and fitted.clear.verdict == "failed":
        check = "the fit's own check of the all-clear"
    else:
        return []
    return [
        f"{check} failed: a limit was broken on the parts of its logs that it held out. Expect that on new "
        "recordings too, whatever the figures here say. Run `seqfuse calibrate`, or fit again as `fit` advised"
    ]
