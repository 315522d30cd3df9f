"""From a plan or a policy to sources for a microcontroller."""

from edgesched.export.bundle import bundle, export, load_source

__all__ = ["bundle", "export", "load_source"]
