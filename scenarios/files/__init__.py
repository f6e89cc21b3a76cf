"""Scenarios, timetables and demand, to and from files."""
