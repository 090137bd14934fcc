"""What a test does for `fit`, `calibrate`, `replay` and `trace`."""

from ....design.on_logs import OnLogs
from .calibrate import calibrate
from .fit import error_limits, propose
from .judge import judge
from .runs import rows_read, run_tests

ON_LOGS = OnLogs(
    run=run_tests, judge=judge, limits=error_limits, propose=propose, calibrate=calibrate, rows_read=rows_read
)
