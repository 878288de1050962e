"""The search over links and slots: the paper's Problem 3."""

from .api import full_name, schedule, schedule_with
from .schedules import scheduled

__all__ = ["full_name", "schedule", "schedule_with", "scheduled"]
