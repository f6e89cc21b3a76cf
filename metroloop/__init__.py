"""Optimise, replay, verify and stress-test metro timetables."""
