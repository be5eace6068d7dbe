from .intervals import IntervalSet, allowed
from .registration import register
register()
