"""End the process at a failed bounds check, which a `noexcept` kernel would only print."""

import os
import sys


def _abort_on_failed_check(unraisable):
    sys.__unraisablehook__(unraisable)
    if "mixfast._kernels" in f"{unraisable.object} {unraisable.err_msg}":
        print(f"{unraisable.exc_value!r} in {unraisable.object}", file=sys.__stderr__, flush=True)
        os.abort()


sys.unraisablehook = _abort_on_failed_check
