"""A problem at the limits of stations, batches, demands and id length, with ids that compress badly."""

from base64 import b85encode
from datetime import timedelta
from random import Random

from offtake.model import limits
from offtake.model.base import stamp
from tests.support.events import START, Json


def largest_problem(stations: int = limits.MAX_STATIONS, batches: int = limits.MAX_BATCHES) -> Json:
    random = Random(1)

    def names(count: int) -> list[str]:
        return [b85encode(random.randbytes(128)).decode()[: limits.MAX_ID_LENGTH] for _ in range(count)]

    (product, terminal, first), depots, lots = names(3), names(stations), names(batches)
    pairs = [(depot, lot) for depot in depots for lot in lots]
    return {
        "pipeline": {
            "products": [{"id": product, "family": "light"}],
            "stations": [*({"id": name, "min_rate_m3h": 10, "max_rate_m3h": 100} for name in depots), {"id": terminal}],
            "segments": [{"volume_m3": 100, "min_rate_m3h": 10, "max_rate_m3h": 2000}] * (stations + 1),
        },
        "injection_plan": {
            "start": stamp(START),
            "line_fill": [{"batch": first, "product": product, "volume_m3": 100 * (stations + 1)}],
            "batches": [{"batch": name, "product": product, "volume_m3": 3000} for name in lots],
            "rates": [{"until": stamp(START + timedelta(hours=3 * batches)), "rate_m3h": 1000}],
        },
        "demands": [
            {"station": depot, "batch": lot, "volume_m3": random.randrange(50, 200)}
            for depot, lot in random.sample(pairs, min(len(pairs), limits.MAX_DEMANDS))
        ],
    }
