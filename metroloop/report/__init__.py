"""The report: one HTML file, which needs nothing beside it."""
