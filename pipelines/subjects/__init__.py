"""A module for each section of the page."""

from pipelines.report import warnings
from pipelines.subjects import (
    adequacy,
    decisions,
    life,
    markov,
    plant,
    protection,
    rates,
    sags,
    service,
    structure,
)

SECTIONS = (
    decisions.PRIORITIES, warnings.SECTION, decisions.UNCERTAINTY, rates.SECTION, life.FITS, life.MAINTENANCE,
    adequacy.SECTION, structure.SECTION, structure.REINFORCEMENT, plant.STATES, plant.MISSIONS, plant.SIMULATION,
    markov.SECTION, protection.SECTION, service.SECTION, sags.SECTION,
)  # fmt: skip

# What customers feel comes before what causes it.
HEADLINE_ORDER = (
    adequacy.SECTION, service.SECTION, structure.SECTION, rates.SECTION, life.MAINTENANCE, sags.SECTION,
    plant.SIMULATION, protection.SECTION, markov.SECTION, plant.MISSIONS, plant.STATES, life.FITS,
)  # fmt: skip
