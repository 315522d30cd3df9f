"""The paper's experiments, run by `edgesched study`. Nothing here is public API."""

__all__: list[str] = []
