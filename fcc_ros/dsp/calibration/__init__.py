"""From sounds made by hand to an array's mounting, polarity and lags."""
