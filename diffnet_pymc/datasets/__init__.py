"""Public data sets, read from their original files."""

from diffnet_pymc.datasets.earthquakes import Earthquake, Origin, earthquake
from diffnet_pymc.datasets.epidemics import Epidemic, covid_italy, ebola, measles

__all__ = ["Earthquake", "Epidemic", "Origin", "covid_italy", "earthquake", "ebola", "measles"]
