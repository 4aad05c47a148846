"""Limits on input, far above real use, so that a bad file is refused instead of hanging."""

FILE_BYTES = 2_000_000
EXPRESSION_CHARACTERS = 20_000
NESTING = 50
STATES = 1_000
CONTROLS = 200
NAMES = 20_000
MESH_INTERVALS = 5_000
SWEEP_POINTS = 1_000_000
