"""Sequential simulation of failures and repairs."""
