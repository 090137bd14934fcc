import pytest


def test_patience_suits_years_of_readings(tank_monitor):
    patience = tank_monitor.patience["level"]
    readings_a_year = 4 * 86400 * 365.25
    assert readings_a_year * 0.2**patience.misses == pytest.approx(patience.false_blame, rel=1e-6)
    assert patience.false_blame <= 1e-6
