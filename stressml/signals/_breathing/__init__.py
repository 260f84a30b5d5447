"""Breathing, and the analyses of the tachogram that it guides."""
