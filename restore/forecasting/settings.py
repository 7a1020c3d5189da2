"""The model's defaults and limits, apart from the model so that a scenario need not load it."""

DEFAULT_INTERVALS = 20
LEAST_HISTORY_H = 14 * 24
MAX_HORIZON_H = 168
