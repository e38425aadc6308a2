"""The one place that states Peakloom's version."""

__version__ = "0.3.0"
