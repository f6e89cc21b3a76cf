"""Stress tests: a timetable on many bad days."""
