"""Hourly series and weather files."""
