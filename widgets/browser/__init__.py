"""The few widgets that need code in the browser: each is a Python class here and a script beside it."""
