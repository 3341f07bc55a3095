"""Sizes past which a file is refused, so that none can exhaust time or memory."""

MOST_STATEMENT_CHARACTERS = 200_000
# Of brackets in an expression.
DEEPEST_BRACKETS = 200
# Of macro blocks, includes and macro function calls.
DEEPEST_MACROS = 50
MOST_MACRO_STEPS = 500_000
LONGEST_MACRO_ARRAY = 100_000
LONGEST_SHIFT = 1_000
# With those added for longer leads and lags.
MOST_VARIABLES = 3_000
