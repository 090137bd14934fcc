"""From logs to a problem file: `fit`, `calibrate`, and the cross-validation that checks both."""
