"""Tables and verdicts on controllers and running loops."""
