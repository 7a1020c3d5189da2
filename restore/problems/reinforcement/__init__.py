"""Which switches to automate, and which switches, reclosers, ties and units to build."""
