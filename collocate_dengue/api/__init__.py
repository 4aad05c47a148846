"""The public functions, one file for each command or family of commands."""
