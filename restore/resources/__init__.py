"""Models of generation, storage and demand."""
