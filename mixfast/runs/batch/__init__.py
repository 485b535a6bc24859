"""Fitting and forecasting many series at once."""
