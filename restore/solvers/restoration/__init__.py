"""Searches and proofs for restoration."""
