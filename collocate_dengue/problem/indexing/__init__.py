"""From a file with indices to one with a plain name for each member, such as `I[port]`.

`indices` reads the indices and finds the indexed names, `entries` gives each member its entry, and `member_tables`
reads values by member from files.
"""
