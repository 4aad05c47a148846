"""When each row of a table is."""
