"""The studies behind results/, one module for each subject."""
