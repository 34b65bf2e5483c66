"""The tabs of the workbench. Each also works alone in a cell."""
