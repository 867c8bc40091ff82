"""The only field counts that Saif (2009) prints: Table 5, Khalid Bin Al-Waleed Street on 27 October 2005."""

from typing import NamedTuple


class Minute(NamedTuple):
    """One minute of video count, as printed."""

    clock: str
    flow_per_m_min: float
    density_per_m2: float
    speed_m_min: float


MAKKAH_MINUTES = (
    Minute("20:46", 14, 0.37, 38.8),
    Minute("20:52", 23, 0.61, 36.8),
    Minute("20:56", 33, 0.78, 42.4),
    Minute("21:06", 29, 0.65, 43.7),
    Minute("21:10", 33, 0.65, 50.9),
    Minute("21:13", 30, 0.56, 52.7),
    Minute("21:18", 27, 0.48, 56.7),
    Minute("21:24", 18, 0.32, 56.9),
    Minute("21:29", 20, 0.33, 60.0),
    Minute("21:35", 46, 0.72, 64.1),
    Minute("21:59", 27, 0.84, 32.7),
    Minute("22:04", 30, 0.83, 36.5),
    Minute("22:16", 32, 0.94, 34.0),
    Minute("22:20", 44, 0.70, 63.7),
)
