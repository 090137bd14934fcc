"""What a monitor does for `fit`, `calibrate`, `replay` and `trace`."""

from ....design.on_logs import OnLogs
from .calibrate import calibrate
from .clock import clock_notices
from .fit import monitor_limits, propose
from .judge import judge
from .runs import rows_read, watch

ON_LOGS = OnLogs(
    run=watch,
    judge=judge,
    limits=monitor_limits,
    propose=propose,
    calibrate=calibrate,
    calibrates_on_quiet_logs=True,
    rows_read=rows_read,
    assumptions=clock_notices,
)
