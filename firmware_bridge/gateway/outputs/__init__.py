"""Where events go. No output ever makes the event loop wait."""

__all__: list[str] = []
