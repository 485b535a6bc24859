"""Tables, saved files, plots and reports."""
