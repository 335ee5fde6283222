"""The result objects. Their tables, text, plots, report and stored form each have a folder."""
