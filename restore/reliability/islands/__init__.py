"""Reliability with islands whose generation and load are state models."""
