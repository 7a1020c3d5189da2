"""What a result keeps of how it was made."""
