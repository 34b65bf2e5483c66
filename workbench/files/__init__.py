"""Logs in; studies, controllers and tables out."""
