"""What the live charts show."""
