"""The best controls for one configuration, by branch and cut."""
