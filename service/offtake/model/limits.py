"""The largest inputs that Offtake accepts. Anything past them is refused before any work is done."""

from datetime import timedelta

MAX_STATIONS = 64  # without the terminal
MAX_PRODUCTS = 100
MAX_BATCHES = 300  # in a line fill, and again in an injection plan
MAX_DEMANDS = 2_000
MAX_RATES = 1_000
MAX_OUTAGES = 100  # for each station
MAX_ID_LENGTH = 128
MAX_HORIZON = timedelta(days=366)
MAX_VOLUME_M3 = 1e8
MAX_RATE_M3H = 1e5
MAX_WEIGHT = 1e4
MAX_DOCUMENT_BYTES = 4 * 2**20
MAX_NESTING = 32
YEARS = range(1970, 2200)
