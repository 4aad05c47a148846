"""From a `Case` to a verified `Result`."""
