"""The optional terms: each is one object, with all that it needs, in one module."""
