"""Warnings about a circuit's files: one for each kind, however often it occurs."""


class Notes:
    def __init__(self) -> None:
        self._by_kind: dict[str, dict[str, None]] = {}

    def add(self, place: object, kind: str, *details: object) -> None:
        """`kind` is the text, with `{}` for each of the `details`."""
        text = kind.format(*details) if details else kind
        self._by_kind.setdefault(kind, {})[f"{place}: {text}"] = None

    def texts(self) -> list[str]:
        return [
            f"{first} (and {len(others)} more like it)" if others else first
            for first, *others in self._by_kind.values()
        ]
