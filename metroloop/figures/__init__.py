"""Figures: functions that read a result and return a matplotlib Figure."""
