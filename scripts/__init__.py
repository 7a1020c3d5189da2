"""Tools for maintainers. Run each from the root of the checkout: `python -m scripts.NAME`."""
