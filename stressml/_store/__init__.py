"""Result folders, CSV, experiment files and tracking."""
