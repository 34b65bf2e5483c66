"""Assessment and retuning from routine operating data (Veronesi and Visioli)."""
