"""Queues."""

from collections.abc import Iterator

from scipy import stats

from .tables import Choice, Tables

Pair = tuple[int, int]


def routing() -> float:
    """Joining the shorter queue, with no search for a better rule."""

    def choices(state: Pair) -> Iterator[Choice[Pair]]:
        a, b = state
        joined = (min(a + 1, 30), b) if a <= b else (a, b + 1)
        yield Choice(a + b, [(0.4, joined), (0.3, (max(a - 1, 0), b)), (0.3, (a, max(b - 1, 0)))])

    return Tables((0, 0), choices).average()


def transmission() -> float:
    fading = [[0.7, 0.3, 0], [0.15, 0.7, 0.15], [0, 0.3, 0.7]]
    arrivals = list(enumerate([0.25, 0.5, 0.25]))

    def choices(state: Pair) -> Iterator[Choice[Pair]]:
        packets, channel = state
        for send in range(min(packets, 4) + 1):
            kept = packets - send
            moves = [(p * q, (min(kept + k, 12), c)) for k, p in arrivals for c, q in enumerate(fading[channel])]
            lost = sum(p * max(kept + k - 12, 0) for k, p in arrivals)
            yield Choice((1 - 2**send) / [0.2, 1, 3][channel], moves, [packets, lost])

    return -Tables((0, 1), choices).program([3, 0.001])


def access_control() -> float:
    def choices(state: Pair) -> Iterator[Choice[Pair]]:
        free, pay = state
        for taken in range(min(free, 1) + 1):
            busy = 10 - free + taken
            law = stats.binom.pmf(range(busy + 1), busy, 0.06)
            yield Choice(taken * pay, [(p / 4, (10 - busy + k, w)) for k, p in enumerate(law) for w in (1, 2, 4, 8)])

    return Tables((10, 1), choices).average()


def _tandem_choices(state: Pair) -> Iterator[Choice[Pair]]:
    a, b = state
    for rate, extra in ((0.45, 0), (0.25, 0), (0.35, 0.5)):
        passed = (a - 1, b + 1) if a > 0 and b < 99 else state
        moves = [(0.3, (min(a + 1, 99), b)), (rate, passed), (0.7 - rate, (a, max(b - 1, 0)))]
        yield Choice(-(a + 2 * b + extra), moves)


def tandem() -> float:
    return -Tables((0, 0), _tandem_choices).average()


def tandem_discounted() -> float:
    return -Tables((0, 0), _tandem_choices).total(0.99)
