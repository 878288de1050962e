"""The search over links and slots: the paper's Problem 3."""

from .api import SCHEDULE_METHODS, schedule
from .schedules import scheduled

__all__ = ["SCHEDULE_METHODS", "schedule", "scheduled"]
