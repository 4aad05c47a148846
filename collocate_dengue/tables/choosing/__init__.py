"""From a table with a time to the values of one series."""
