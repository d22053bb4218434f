"""Sizes beyond which input is refused at once. All are far above real use."""

MAX_FILE_BYTES = 50_000_000
MAX_SAMPLES = 100_000
MAX_ROW_EXPERIMENTS = 5_000
MAX_DESIGN_INPUTS = 500
MAX_PARAMETERS = 100
MAX_COLUMNS = 16_384  # as in a spreadsheet
MAX_CELLS = 10_000_000  # in a table, empty ones included
MAX_RIVALS = 20
MAX_BATCH = 400
