"""The defaults that a job's options share with the function that does the work."""

HORIZON = 40
EXPECTED_LENGTH = 200
CHAINS = 4
WARMUP = 400
PARTICLES = 1024
TARGET_ACCEPT = 0.9
BEST_POINTS = 10
FORECAST_HORIZON = 12
BAND_LEVEL = 0.9
VAR_LAGS = 2
SEQUENCE_HORIZON = 300
