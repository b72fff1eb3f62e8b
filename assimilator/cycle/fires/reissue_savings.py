"""What a reissue may spare: most fires stand still, so most of a season's forecasts are reissues."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from assimilator.models.scene import Scene
from assimilator.storage.fires.product import Product
from assimilator.storage.fires.summary import observed_hour
from state.observations import to_datetime64
from state.variable import Variable

STILL_DAYS = 10
RENEWED_EVERY_DAYS = 7


def tells_models(before: Scene, after: Scene) -> bool:
    """Models are updated when a shape has been listed unchanged for 1, 2, 4, 8... days."""
    return _doublings(after) > _doublings(before)


def may_repeat(scene: Scene, issued: datetime) -> bool:
    """After so long with no perimeter, hot spot or new report, the models are asked only once a week."""
    news = max(observed_hour(scene), scene.reports[-1].hour if scene.reports else 0)
    days = math.floor((issued.timestamp() / 3600 - news) / 24) - STILL_DAYS
    return days > 0 and days % RENEWED_EVERY_DAYS > 0


def repeated(product: Product, issued: datetime) -> Product:
    init_time = Variable(
        ("init_time",), np.array([to_datetime64(issued)]), product.variables["init_time"].attrs
    )
    return replace(product, variables={**product.variables, "init_time": init_time})


def _doublings(scene: Scene) -> int:
    return int(max(scene.unchanged_hour - scene.outlines[-1].hour, 0) / 24).bit_length()
