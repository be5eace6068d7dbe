"""Until evaluation has moved to `like`."""

from .like import WrapperStack as Likeness

__all__ = ["Likeness"]
