"""From a problem file to a typed `Problem`, and from that to one resolved `Case`."""
