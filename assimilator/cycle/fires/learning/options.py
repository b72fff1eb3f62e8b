"""The `[learning]` table."""

from pydantic import BaseModel


class LearningOptions(BaseModel, frozen=True, extra="forbid"):
    enabled: bool = True
    start_from: str | None = None  # a store whose lessons are copied, once
