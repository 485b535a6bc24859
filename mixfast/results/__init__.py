"""Process, Fit and Forecast: one of each for all families."""
