"""Cython bindings to csrc/. Private: names here may change between releases."""
