"""Declaring, checking, storing and upgrading settings."""
