"""From a scenario and a timetable to a record of what happened."""
