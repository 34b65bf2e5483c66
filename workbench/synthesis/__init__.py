"""From a model to a controller."""
