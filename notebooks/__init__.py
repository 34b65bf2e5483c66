"""The notebooks that `workbench lab` copies to the user's folder."""
