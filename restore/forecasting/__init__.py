"""Weather and load series: reading, forecasting, sampling and condensing them."""
