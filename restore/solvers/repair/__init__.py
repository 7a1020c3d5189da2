"""The search for the routes of repair crews."""
