"""The words for each result, the same in the terminal, the report and a test's failure."""
