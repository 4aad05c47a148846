"""Limits on input, far above real use, so that a bad file is refused instead of hanging."""

FILE_BYTES = 2_000_000
EXPRESSION_CHARACTERS = 20_000
NESTING = 50
STATES = 10_000
CONTROLS = 2_000
NAMES = 20_000
MEMBERS = 10_000
# Once indices and functions are expanded.
EXPANDED_NAMES = 200_000
TERMS = 5_000_000
MATRIX_ENTRIES = 20_000_000
FUNCTION_TERMS = 100_000
EVENTS = 2_000
MESH_INTERVALS = 5_000
SWEEP_POINTS = 1_000_000
